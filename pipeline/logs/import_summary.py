"""What an import understood, for the person who asked for it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from pipeline.logs.importing import Imported
from pipeline.logs.log_file import Notes
from pipeline.times import spell_duration, spell_time

_MOST_TAGS_SHOWN = 60
_MOST_FILES_SHOWN = 3


def summary_lines(result: Imported, output: Path) -> Iterator[str]:
    alike: dict[tuple[tuple[str, str], ...], list[Path]] = {}
    for path, notes in result.files.items():
        alike.setdefault(tuple(notes.facts.items()), []).append(path)
    for facts, paths in alike.items():
        yield f"Read {_listing([path.name for path in paths], _MOST_FILES_SHOWN)}"
        yield from (_line(name, fact) for name, fact in facts)
        yield _line("rows", f"{sum(result.files[path].rows for path in paths):,}")
        yield from _losses({path: result.files[path] for path in paths})

    yield f"Wrote {output}"
    span = f"{spell_time(result.first_us)} to {spell_time(result.last_us)}"
    yield _line("rows", f"{result.rows:,}, from {span}")
    if result.rows > 1:
        yield _line("period", _period(result))
    yield _line("tags", f"{len(result.tags):,}: {_listing(result.tags, _MOST_TAGS_SHOWN)}")
    gaps = {tag: result.rows - result.numbers[tag] for tag in result.tags}
    missing = [f"{tag} {gap:,}" for tag, gap in Counter(gaps).most_common() if gap]
    yield _line("missing values", _listing(missing, 8) or "none")
    yield from _merge_losses(result)


def losses(result: Imported) -> list[str]:
    """Only the lines about what was dropped or left missing."""
    return [" ".join(line.split()) for line in (*_losses(result.files), *_merge_losses(result))]


def _merge_losses(result: Imported) -> Iterator[str]:
    if result.repeats:
        yield _line("dropped", f"{_count(result.repeats, 'reading')}: exact repeats")
    if result.first_conflict:
        tag, time_us = result.first_conflict
        yield _line(
            "dropped",
            f"{_count(result.conflicts, 'reading')}: another value for the same tag and time came"
            f" first ({tag} at {spell_time(time_us)})",
        )


def _losses(files: dict[Path, Notes]) -> Iterator[str]:
    dropped = sum((notes.dropped_rows for notes in files.values()), Counter[str]())
    bad = sum((notes.bad_values for notes in files.values()), Counter[str]())
    for label, noun, counts in (("dropped", "row", dropped), ("left missing", "value", bad)):
        for reason, count in counts.items():
            path, notes = next(file for file in files.items() if reason in file[1].examples)
            where = f"{path.name}, " * (len(files) > 1) + notes.examples[reason]
            yield _line(label, f"{_count(count, noun)}: {reason} ({where})")


def _period(result: Imported) -> str:
    step_us, count = result.steps_us.most_common(1)[0]
    if count == result.rows - 1:
        return spell_duration(step_us)
    if 2 * count >= result.rows - 1:
        return f"{spell_duration(step_us)}, but for {_count(result.rows - 1 - count, 'step')}"
    mean_us = (result.last_us - result.first_us) // (result.rows - 1)
    return f"irregular, {spell_duration(mean_us)} on average"


def _line(name: str, text: str) -> str:
    return f"  {name:<16} {text}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _listing(items: Sequence[str], most: int) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if items[most:] else "")
