"""A replay and its report, as stages that a flow can wrap."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from estimator.detectors.panel import panel_of
from pipeline.files.atomic import refuse_to_overwrite
from pipeline.logs.find import find_logs
from pipeline.replay.accusations import Trust, find_accusations, overlapping, tags_of_interest
from pipeline.replay.case import Case, open_case
from pipeline.replay.conclusions import Conclusions, Provenance, UsedBank, write_conclusions
from pipeline.replay.differences import find_differences
from pipeline.replay.opinion import Horizon, SecondOpinion, choose_horizons, second_opinion
from pipeline.replay.record import Environment
from pipeline.replay.request import ReplayRequest
from pipeline.replay.rerun import Rerun, rerun
from pipeline.replay.suspects import MAX_SUSPECTS, Suspect, examine
from pipeline.replay.traces import write_traces
from pipeline.replay.workspace import REPORT, RESULTS, Workspace, workspace
from pipeline.report.incident import incident_report
from pipeline.run.request import Watcher
from pipeline.times import now_us

_PACKAGES = ("truetag", "numpy", "numba", "duckdb", "pyarrow", "cvxpy")


@dataclass(frozen=True)
class _Examination:
    tags: list[str]  # those in `signals`, weightiest first
    suspects: list[Suspect]
    unexamined: int
    horizons: list[Horizon]
    subsets_every: int


def checked_case(request: ReplayRequest) -> Case:
    """Raises whatever can be found wrong without reading a log."""
    case = open_case(request)
    find_logs(request.logs)
    sources = [stored.source.path for stored in case.record.history.sources.values()]
    for name in RESULTS:
        used = [request.db, *filter(None, [request.bank]), *sources]
        refuse_to_overwrite(request.output / name, (path for path in used if path.name == name))
    return case


def replay(
    request: ReplayRequest,
    watcher: Watcher | None = None,
    perform: Callable[[str, Callable[[], Any]], Any] = lambda name, stage: stage(),
) -> Conclusions:
    """Write the findings and the report into the request's folder. The database is only read."""
    case, watcher = checked_case(request), watcher or Watcher()
    banks = [case.what_if.origin] if case.what_if else case.record.banks
    with workspace(request.output, banks) as work:
        run = perform("Reproduce", lambda: rerun(case, work, watcher))
        found = perform("Examine", lambda: _examine(case, run, work, watcher))
        opinion = perform("Second opinion", lambda: second_opinion(found.horizons, watcher))
        return perform("Report", lambda: _report(case, run, found, opinion, work))


def _examine(case: Case, run: Rerun, work: Workspace, watcher: Watcher) -> _Examination:
    bank = run.legs[-1].bank
    by_witnesses = panel_of(bank).uses_witnesses
    accusations = find_accusations(work.db, case.subject, by_finding=by_witnesses)
    tags = tags_of_interest(work.db, accusations) or list(run.legs[0].bank.plant.sensors[:1])
    # The decoder checks the model's bounds, which witnesses do not go by.
    horizons = (
        [] if by_witnesses else choose_horizons(work.db, case.subject, run.legs[0].bank.plant)
    )
    stride = write_traces(run, tags, Trust(work.db, accusations), horizons, work, watcher)
    suspects = examine(work.db, accusations, bank, numbered=not case.what_if)
    return _Examination(tags, suspects, len(accusations) - len(suspects), horizons, stride)


def _report(
    case: Case, run: Rerun, found: _Examination, opinion: SecondOpinion, work: Workspace
) -> Conclusions:
    def count(column: str, condition: str) -> dict[str, int]:
        query = f"""SELECT {column}, count(*) FROM windows
            WHERE {overlapping(case.subject)} AND {condition} GROUP BY 1 ORDER BY 2 DESC, 1"""
        return dict(work.db.execute(query).fetchall())

    outside = f"incident > 0 AND NOT ({overlapping(case.subject)})"
    nearby = work.db.execute(f"FROM _store.windows WHERE {outside} LIMIT 1").fetchall()
    warnings = [*run.edits, *(case.what_if.warnings if case.what_if else ())]
    if found.unexamined:
        warnings.append(
            f"Only the first {MAX_SUSPECTS} suspects were examined, and {found.unexamined:,} were "
            "not. Replay a shorter range."
        )
    conclusions = Conclusions(
        plant=run.legs[0].bank.plant.name,
        period=case.record.period_us / 1e6,
        method=run.legs[-1].bank.plant.method,
        by_witnesses=panel_of(run.legs[-1].bank).uses_witnesses,
        incident_id=case.request.incident,
        start_us=case.subject.start_us,
        end_us=case.subject.end_us,
        open=case.is_open,
        what_if=case.what_if.changes if case.what_if else [],
        warnings=warnings,
        statuses=count("status", "true"),
        bases=count("basis", "incident_id IS NOT NULL"),
        alarms_nearby=bool(nearby),
        suspects=found.suspects,
        reproduction=run.reproduction,
        differences=find_differences(case, work),
        second_opinion=opinion,
        subsets_every=found.subsets_every,
        provenance=_provenance(case, run, opinion),
    )
    write_conclusions(conclusions, work)
    page = incident_report(conclusions, run, found.tags, work)
    (work.folder / REPORT).write_bytes(page)
    return conclusions


def _provenance(case: Case, run: Rerun, opinion: SecondOpinion) -> Provenance:
    banks = []
    for leg in run.legs:
        stored, plant = leg.stored, leg.bank.plant
        settings = (plant.window, plant.max_attacked, panel_of(leg.bank).clean_windows > 0)
        banks.append(UsedBank(stored.bank_id or None, stored.path, stored.sha256, *settings))
    return Provenance(
        database=str(case.record.path.absolute()),
        command=case.request.command(),
        replayed_us=now_us() // 10**6 * 10**6,
        checkpoint_us=case.checkpoints[0].next_us or case.record.first_us,
        banks=banks,
        logs=run.logs,
        stored_with=case.record.environments,
        replayed_with=Environment.here([*_PACKAGES, opinion.solver.lower()]),
    )
