"""Finding the files that are new or changed, and recording what each one holds."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from estimator.errors import InputError
from pipeline.intake.grid import Grid
from pipeline.intake.growth import survey_growth
from pipeline.intake.kept import Kept
from pipeline.intake.load import reader_complaint, require_tags
from pipeline.intake.namesakes import refuse_namesakes
from pipeline.intake.period import is_slower, period_complaint
from pipeline.intake.source import Source, file_hash, survey
from pipeline.logs.company.visits import Company, Visit
from pipeline.logs.errors import AmbiguousLogError, IncompleteLogError
from pipeline.logs.find import find_logs
from pipeline.logs.options import ReadOptions
from pipeline.run.company import earlier_logs
from pipeline.run.overlap import compare_with_history
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.watermark import is_recent
from pipeline.run.zones import zone_complaint
from pipeline.store import sources as records
from pipeline.store.banks import stored_banks
from pipeline.store.checkpoints import position
from pipeline.store.connection import reading, transaction, writing
from pipeline.store.sources import UNUSABLE, Arrival, KnownFile, SourceStatus
from pipeline.times import spell_duration

_UNREAD = (SourceStatus.INCOMPLETE, SourceStatus.CORRUPT)
_NOT_UNICODE = re.compile("[\ud800-\udfff]")


@dataclass
class _Changes:
    """What is to be recorded, all in one transaction."""

    kept: Kept  # not recorded, but handed on to the analysis
    arrivals: list[Arrival] = field(default_factory=list)
    statuses: dict[int, tuple[SourceStatus, str | None]] = field(default_factory=dict)
    touched: dict[int, int] = field(default_factory=dict)  # source: its new modification time
    unusable: dict[Path, tuple[str, str]] = field(default_factory=dict)  # its status and problem


def log_paths(request: RunRequest) -> list[Path]:
    """The files that the request names, but for the run's own, which a glob may match."""
    own = {os.path.abspath(path) for path in (request.bank, request.db, f"{request.db}.wal")}  # noqa: PTH100
    paths = [path for path in find_logs(request.logs) if str(path) not in own]
    for path in paths:
        if _NOT_UNICODE.search(str(path)):
            raise InputError(f"{path}: its name is not valid UTF-8. Rename it.")
    return paths


def take_in_logs(request: RunRequest, run_id: int, watcher: Watcher, kept: Kept) -> int:
    """Survey and record every new or changed file. Returns how many there were."""
    paths = log_paths(request)
    with reading(request.db) as db:
        known, point, bank = records.known_files(db), position(db), stored_banks(db)[-1]
        waiting = records.recent_sources(db, None)
    grid = Grid.from_json(point.grid)

    # Rows that an earlier run left waiting come first, whether or not their file is named again.
    options = {stored.source.path: stored.source.options for stored in waiting}
    options |= dict.fromkeys(paths, request.options)
    changes = _Changes(kept)
    due = [p for p in options if _is_due(p, known.get(str(p)), options[p], request, changes)]
    company, latest = earlier_logs(request.db, grid) if due else (Company(), [])
    for done, visit in enumerate(company.visits(due), 1):
        watcher.progress("Reading files", min(done, len(due)) - 1, len(due))
        with visit:
            _look_at(visit, known.get(str(visit.path)), options[visit.path], request, grid, changes)
        watcher.progress("Reading files", min(done, len(due)), len(due))

    fresh = [a.source for a in changes.arrivals if a.source and a.status not in UNUSABLE]
    refuse_namesakes(fresh, latest)
    if point.next_us == bank.since_us:  # the bank has not had a sample yet
        unchanged = [s.source for s in waiting if s.source_id not in changes.statuses]
        _check_first_logs(request, grid, changes, [*unchanged, *fresh])
    read_before = [file for file in known.values() if file.status not in UNUSABLE]
    before = ReadOptions.from_json(max(read_before).options) if read_before else None
    about_zone = zone_complaint(fresh, request.options, before)
    if changes.arrivals or changes.statuses or changes.touched:
        _record(request.db, run_id, changes)
    _check_something_is_usable(request, paths, changes, first_run=not point.samples)

    if not paths:
        watcher.warning(f"{', '.join(request.logs)}: no log files there.")
    for warning in (
        *(problem for _, problem in changes.statuses.values()),
        *(arrival.problem for arrival in changes.arrivals),
        period_complaint(fresh, grid.period_us, request.hold_us),
        about_zone,
    ):
        if warning:
            watcher.warning(warning)
    return len(changes.arrivals)


def is_transient(error: BaseException) -> bool:
    """Whether the system kept us from a file. That can come right without the file changing."""
    cause: BaseException | None = error
    while cause and not (isinstance(cause, OSError) and cause.errno):  # bad data has no errno
        cause = cause.__cause__
    return cause is not None


def _is_due(
    path: Path, known: KnownFile | None, options: ReadOptions, request: RunRequest, into: _Changes
) -> bool:
    """Whether a file must be read. What can be settled without reading it is settled here."""
    try:
        stat = path.stat()
    except FileNotFoundError as error:
        if known and known.status == SourceStatus.WAITING:
            problem = f"{path}: {error.strerror}, and some of its rows had not been analysed."
            into.statuses[known.source_id] = (SourceStatus.LOST, problem)
        return False
    except OSError:
        return True
    if known is None or known.size != stat.st_size or known.status == SourceStatus.LOST:
        return True
    if known.recheck or (known.status != SourceStatus.READ and known.options != options.to_json()):
        return True
    if known.held_back and not is_recent(stat.st_mtime_ns, request.wait_us):
        return True
    try:
        if known.status == SourceStatus.WAITING:
            path.open("rb").close()  # the analysis is about to
        if known.modified_ns != stat.st_mtime_ns:
            if known.sha256 is None or file_hash(path, stat.st_size) != known.sha256:
                return True
            into.touched[known.source_id] = stat.st_mtime_ns
    except OSError:
        return True
    if known.status in UNUSABLE:
        into.unusable[path] = (known.status, known.problem or "")
    if known.status == SourceStatus.INCOMPLETE:
        problem = f"{known.problem} It has not grown since the last run, so runs go on without it."
        into.statuses[known.source_id] = (SourceStatus.CORRUPT, problem)
    return False


def _look_at(
    visit: Visit,
    known: KnownFile | None,
    options: ReadOptions,
    request: RunRequest,
    grid: Grid,
    into: _Changes,
) -> None:
    path = visit.path
    arrival = Arrival(path, 0, 0, options, SourceStatus.CORRUPT)
    try:
        stat = path.stat()
        arrival.size, arrival.modified_ns = stat.st_size, stat.st_mtime_ns
    except FileNotFoundError:  # a file that was being written under this name has been renamed
        return
    except OSError:  # the survey says why
        pass
    growing = is_recent(arrival.modified_ns, request.wait_us)
    try:
        earlier = _earlier_version(request.db, known)
        is_trusted = known and known.status not in UNUSABLE and not known.recheck
        source = _surveyed(
            visit, earlier if is_trusted else None, options, grid, into.kept, growing=growing
        )
        arrival = _readable(source, earlier, request, grid, into.kept)
    except IncompleteLogError as error:
        arrival.problem = str(error)
        arrival.status = SourceStatus.INCOMPLETE if growing else SourceStatus.CORRUPT
    except AmbiguousLogError:
        raise  # to go on without the file would make its rows late for good
    except InputError as error:
        arrival.problem = str(error)
        if is_transient(error):
            arrival.recheck = True
            if known and known.recheck and known.status in _UNREAD:
                _keep_waiting(path, known, str(error), request, into)
                return
            if request.wait_us:
                arrival.status = SourceStatus.INCOMPLETE
                arrival.problem += (
                    f" Runs wait for it, for {spell_duration(request.wait_us)} at most."
                )

    if arrival.status in UNUSABLE:
        into.unusable[path] = (arrival.status, arrival.problem or "")
    if known and known.status == SourceStatus.WAITING:
        into.statuses[known.source_id] = (SourceStatus.SUPERSEDED, None)
    failure = (arrival.size, arrival.modified_ns, arrival.problem)
    is_old_news = (
        known and not known.recheck and failure == (known.size, known.modified_ns, known.problem)
    )
    if arrival.source or not is_old_news:
        into.arrivals.append(arrival)


def _earlier_version(db_path: Path, known: KnownFile | None) -> Source | None:
    if known is None:
        return None
    with reading(db_path) as db:
        return records.source_by_id(db, known.source_id)


def _surveyed(
    visit: Visit,
    earlier: Source | None,
    options: ReadOptions,
    grid: Grid,
    kept: Kept,
    *,
    growing: bool,
) -> Source:
    asked, grown = visit.precedents, None
    if earlier and earlier.options == options and grid.last_us is not None:
        grown = survey_growth(
            earlier, grid.tags, grid.last_us, growing=growing, precedents=asked, kept=kept
        )
    return grown or survey(
        visit.path, options, grid.tags, growing=growing, precedents=asked, kept=kept
    )


def _keep_waiting(
    path: Path, known: KnownFile, problem: str, request: RunRequest, into: _Changes
) -> None:
    """For a file that still cannot be opened. The wait counts from the first run that tried."""
    into.unusable[path] = (known.status, problem)
    in_time = is_recent(known.found_us * 1000, request.wait_us)
    if known.status == SourceStatus.INCOMPLETE and not in_time:
        problem += " Runs go on without it. Its rows may be late when it can be read."
        into.statuses[known.source_id] = (SourceStatus.CORRUPT, problem)


def _readable(
    source: Source, earlier: Source | None, request: RunRequest, grid: Grid, kept: Kept
) -> Arrival:
    path = source.path
    arrival = Arrival(path, source.size, source.modified_ns, source.options, SourceStatus.READ)
    arrival.source = source
    if not source.shape.tags and not source.is_empty:
        arrival.status = SourceStatus.IGNORED
        arrival.problem = f"{path}: has none of the plant's tags. Check that it is this plant's."
        return arrival
    if source.rows and (grid.last_us is None or source.last_us >= grid.last_us):
        arrival.status = SourceStatus.WAITING
    arrival.overlap, changed = compare_with_history(request.db, grid, source, earlier, kept)
    unfinished = (
        f"{path}: its last line has no line end, and waits for one. If the file is finished, "
        "run with --wait 0."
    )
    problems = (changed, reader_complaint(source), source.held_back and unfinished)
    arrival.problem = "\n".join(problem for problem in problems if problem) or None
    return arrival


def _check_first_logs(
    request: RunRequest, grid: Grid, changes: _Changes, usable: list[Source]
) -> None:
    """Refuse logs that do not suit the bank before they fill the database with gaps."""
    found = [arrival.source for arrival in changes.arrivals if arrival.source]
    usable = [source for source in usable if not source.is_empty]
    if with_rows := usable or [source for source in found if not source.is_empty]:
        require_tags(with_rows, grid.tags)
    elif found and not found[0].held_back and any(Path(log).is_file() for log in request.logs):
        raise InputError(f"{found[0].path}: has no rows. Give a log with data.")
    if usable and all(is_slower(source, grid.period_us, request.hold_us) for source in usable):
        raise InputError(period_complaint(usable, grid.period_us, request.hold_us))


def _check_something_is_usable(
    request: RunRequest, paths: list[Path], changes: _Changes, *, first_run: bool
) -> None:
    """A bad file among good ones is reported. If there are only bad ones, the input is bad."""
    if not all(path in changes.unusable for path in paths):
        return
    if not paths and first_run and not any(Path(log).is_dir() for log in request.logs):
        raise InputError(f"{', '.join(request.logs)}: no log files there. Check the path.")
    named = any(Path(log).is_file() for log in request.logs)
    for path in paths:
        status, problem = changes.unusable[path]
        if named or (first_run and status != SourceStatus.INCOMPLETE):
            raise InputError(problem)


def _record(db_path: Path, run_id: int, changes: _Changes) -> None:
    with writing(db_path) as db, transaction(db):
        for source_id, (status, problem) in changes.statuses.items():
            records.set_status(db, source_id, status, problem)
        if changes.touched:
            records.set_modified(db, changes.touched)
        if changes.arrivals:
            records.add_arrivals(db, run_id, changes.arrivals)
