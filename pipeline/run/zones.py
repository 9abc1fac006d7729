"""Noticing a --timezone that was forgotten or changed, which shifts every time without a sign."""

from collections.abc import Sequence

from estimator.errors import InputError
from pipeline.intake.source import Source
from pipeline.logs.cells.local_time import ASSUMED_UTC
from pipeline.logs.options import ReadOptions


def zone_complaint(
    fresh: Sequence[Source], now: ReadOptions, before: ReadOptions | None
) -> str | None:
    """`before` is how the latest earlier file was read. Raises if the flag was forgotten."""
    assumed = next((s for s in fresh if s.notes["facts"].get("time zone") == ASSUMED_UTC), None)
    if assumed and before is None:
        return (
            f"{assumed.path}: its times name no zone, and were read as UTC. If they are local, "
            "run the logs into a new database with --timezone."
        )
    if assumed and before and before.timezone:
        raise InputError(
            f"{assumed.path}: its times name no zone, and earlier logs were read with --timezone "
            f"{before.timezone}. Give that again, or --timezone UTC if the historian has changed."
        )
    if before and now.timezone and now.timezone != (before.timezone or "UTC"):
        return (
            f"--timezone is {now.timezone}, but earlier logs were read as "
            f"{before.timezone or 'UTC'}, and are not read again. If that was wrong, run all the "
            "logs into a new database: the jump in time can raise a false alarm in this one."
        )
    return None
