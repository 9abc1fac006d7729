"""What learning found in a clean log, and what it can promise."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stretch:
    """Samples, by their index. The end is exclusive."""

    start: int
    end: int


@dataclass(frozen=True)
class TagReport:
    wild: int  # readings left out as sentinels, infinite, or far outside its range
    wild_values: tuple[float, ...]  # the commonest of those, three at most
    faulty: tuple[Stretch, ...]  # left out, because it was grossly off, noisy or stuck
    copy_of: int | None  # an earlier tag, which is therefore not its witness
    explained: float  # share of its variance, by its witnesses; 0 for an input
    detectable: float  # the smallest sudden bias that is named, in its units; inf if none is
    reach: float  # the largest error that can stand, however slowly it grew; inf if any can
    alarmed: float  # the share of the clean log in which it was named or disputed
    alarms: int  # that suspect it in the clean log, on rows that its relations were not fitted to


@dataclass(frozen=True)
class UnitReport:
    tags: tuple[int, ...]  # that stop together
    telltales: tuple[int, ...]  # that show whether it has really stopped
    stops: tuple[Stretch, ...]


@dataclass(frozen=True)
class Report:
    tags: tuple[TagReport, ...]  # inputs first
    rows: int  # in the log
    rows_used: int  # the latest, if the log is very long
    units: tuple[UnitReport, ...]
    skipped: tuple[int, ...]  # rows in each stretch that the user left out
    alarmed: float  # the share of the rehearsal that was in alarm
    alarms_per_month: float  # to expect with no fault
