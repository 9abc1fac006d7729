"""What all flows share: stages as tasks, and a summary as an artifact."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from prefect import task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from pipeline.text import printable

T = TypeVar("T")


def as_task(name: str, work: Callable[[], T]) -> T:
    """Run a stage as a task. Prefect neither sees what it uses nor keeps what it returns."""

    @task(name=name, cache_policy=NO_CACHE, persist_result=False)
    def stage() -> Callable[[], T]:
        result = work()
        return lambda: result  # or Prefect would search it for futures, row by row

    return stage()()


def publish_summary(key: str, lines: Iterable[str]) -> None:
    """As an indented block, in which Markdown obeys nothing."""
    text = printable("\n".join(lines))
    create_markdown_artifact("\n".join(f"    {line}" for line in text.split("\n")), key=key)
