"""A replay as a Prefect flow, with a task for each stage."""

from prefect import flow

from flows.tasks import as_task, publish_summary
from pipeline.investigation import replay
from pipeline.replay.conclusions import Conclusions
from pipeline.replay.request import ReplayRequest
from pipeline.report.wording import summary_lines
from pipeline.run.request import Watcher

FLOW_NAME = "truetag-replay"


def replay_in_flow(request: ReplayRequest, watcher: Watcher) -> Conclusions:
    @flow(name=FLOW_NAME, persist_result=False)
    def run(request: ReplayRequest) -> Conclusions:
        conclusions = replay(request, watcher, as_task)
        publish_summary(FLOW_NAME, summary_lines(conclusions))
        return conclusions

    return run(request)
