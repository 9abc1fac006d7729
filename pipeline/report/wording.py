"""Conclusions in plain words, for the report and the terminal alike."""

from collections import Counter
from collections.abc import Sequence

from pipeline.replay.conclusions import Conclusions
from pipeline.replay.rounding import ROUNDING
from pipeline.replay.suspects import Suspect
from pipeline.run.sentences import spell_finding
from pipeline.store.findings import Finding
from pipeline.text import counted, spell_names, spell_number
from pipeline.times import spell_duration, spell_time

_SUSPECTS_TOLD = 3
_STRETCHES_TOLD = 10
_WITNESSES_TOLD = 2
_BRIEF = 0.05  # of the longest suspect's windows: one that is isolated in fewer is no headline

_BASES = {
    "certified": "the readings broke the plant file's noise and disturbance bounds",
    "calibrated": "the sensors disagreed more than in the clean logs",
    "vote": "the vote left the sensor out, as it does with one even on clean data",
}


def summary_lines(conclusions: Conclusions) -> list[str]:
    lines = [
        f"{conclusions.plant}, {subject(conclusions)}: {headline(conclusions)}",
        *story(conclusions),
    ]
    lines += filter(None, [basis(conclusions), opinion(conclusions), integrity(conclusions)])
    for stretch in conclusions.differences.stretches[:_STRETCHES_TOLD]:
        lines.append(
            f"  {spell_span(stretch.start_us, stretch.end_us)}: "
            f"stored {spell_verdict(stretch.stored_status, stretch.stored_isolated)}, "
            f"now {spell_verdict(stretch.status, stretch.isolated)}"
        )
    if len(conclusions.differences.stretches) > _STRETCHES_TOLD:
        lines.append("  … differences.parquet has them all.")
    return lines


def subject(conclusions: Conclusions) -> str:
    what = f"incident {conclusions.incident_id}" if conclusions.incident_id else "a range of time"
    return f"what-if on {what}" if conclusions.what_if else what


def headline(conclusions: Conclusions) -> str:
    longest = max((suspect.windows_isolated for suspect in conclusions.suspects), default=0)
    named = [s for s in conclusions.suspects if s.windows_isolated > _BRIEF * longest]
    statuses = Counter(conclusions.statuses)
    if named and statuses["isolated"] >= statuses["unexplained"] + statuses["ambiguous"]:
        tags = list(dict.fromkeys(suspect.tag for suspect in named))
        ongoing = conclusions.open and any(suspect.end_us is None for suspect in named)
        verb = (("was", "were"), ("is", "are"))[ongoing][len(tags) > 1]
        stuck = all(suspect.kind == "stuck" for suspect in named)
        what = "stuck" if stuck else "inconsistent with the other sensors"
        return f"{spell_names(tags)} {verb} {what}"
    if not conclusions.bases:
        return "No window was alarmed" if statuses["clear"] else "No window could be judged"
    first = f"; {conclusions.suspects[0].tag} is the first suspect" if conclusions.suspects else ""
    if statuses["unexplained"] < statuses["ambiguous"]:
        return f"The sensors disagreed, with more than one explanation{first}"
    if conclusions.by_witnesses:
        return "The plant did not behave as usual, and no sensor is to blame by itself"
    return f"The readings did not fit the plant{first}"


def story(conclusions: Conclusions) -> list[str]:
    """Which sensor, from when to when, and how far off."""
    sentences = [f"What if: {', '.join(conclusions.what_if)}."] if conclusions.what_if else []
    suspects = conclusions.suspects
    isolated = sorted((s for s in suspects if s.windows_isolated), key=lambda s: -s.windows)
    weightiest = isolated[:_SUSPECTS_TOLD] or suspects[:1]
    told = [suspect for suspect in suspects if suspect in weightiest]
    sentences += [_tell(suspect, conclusions.open) for suspect in told]
    if briefer := isolated[_SUSPECTS_TOLD:]:
        names = spell_names(list(dict.fromkeys(suspect.tag for suspect in briefer)))
        sentences.append(f"Shorter episodes: {len(briefer):,}, of {names}.")
    if others := [s.tag for s in suspects if not s.windows_isolated and s not in told]:
        sentences.append(f"Also suspected: {spell_names(list(dict.fromkeys(others)))}.")
    if not told:
        sentences.append(
            f"No sensor is suspected {_during(conclusions.start_us, conclusions.end_us)}."
        )
    total = counted(sum(conclusions.statuses.values()), "window")
    if count := conclusions.statuses.get("unexplained"):
        liars = counted(conclusions.provenance.banks[-1].max_attacked, "sensor")
        why = (
            f"leaving out up to {liars} did not make the rest agree. More sensors than that were "
            "wrong, or an input was, or the process itself changed"
        )
        if conclusions.by_witnesses:
            why = "many tags were unusual at once, as when the process is upset or the feed freezes"
        sentences.append(
            f"In {count:,} of {total}, {why}. There, suspects are leads, not conclusions."
        )
    if count := conclusions.statuses.get("ambiguous"):
        sentences.append(f"In {count:,} of {total}, several sets of sensors fitted equally well.")
    if conclusions.statuses.keys() & {"no_data", "warmup"}:
        sentences.append(
            "Part of this time lacked data or was spent warming up, and was not judged."
        )
    if conclusions.open:
        sentences.append(f"The incident is still open at {spell_time(conclusions.end_us)}.")
    if conclusions.alarms_nearby:
        sentences.append("Other alarms came shortly before or after, and may be the same event.")
    return sentences


def basis(conclusions: Conclusions) -> str:
    total, alarmed = sum(conclusions.statuses.values()), sum(conclusions.bases.values())
    if not alarmed:
        return f"{counted(total, 'window')}, and no alarm."
    if conclusions.by_witnesses:
        return (
            f"{alarmed:,} of {counted(total, 'window')} alarmed: the readings did not keep to "
            "what was learnt of each tag and its witnesses."
        )
    reasons = "; ".join(
        f"{'' if len(conclusions.bases) == 1 else f'in {count:,}, '}{_BASES[name]}"
        + ("" if name == "vote" else f" ({name} test)")
        for name, count in conclusions.bases.items()
    )
    return f"{alarmed:,} of {counted(total, 'window')} alarmed: {reasons}."


def opinion(conclusions: Conclusions) -> str | None:
    """None if the decoder has nothing to say: it cannot see what only a calibrated test finds.

    Alarmed and clear windows are counted apart, as agreeing on clear ones confirms no alarm.
    """
    checks = conclusions.second_opinion.checks
    is_blind = conclusions.bases.keys() == {"calibrated"} and not any(c.decoded for c in checks)
    if is_blind or all(check.outcome == "no answer" for check in checks):
        return None
    alarmed = Counter(check.outcome for check in checks if check.status != "clear")
    clear = Counter(check.outcome for check in checks if check.status == "clear")
    agreed = [
        f"{outcomes['agrees']} of {counted(outcomes.total(), f'{kind} window')}"
        for kind, outcomes in (("alarmed", alarmed), ("clear", clear))
        if outcomes
    ]
    decoder = f"The convex decoder ({conclusions.second_opinion.solver})"
    blind = ", which does not refute the finer calibrated test" * (
        "calibrated" in conclusions.bases
    )
    others = (
        (
            alarmed["finds no lie"],
            f"In {{}} it finds no error beyond the plant file's bounds{blind}.",
        ),
        (alarmed["disagrees"], "In {} it names other sensors."),
        (clear["disagrees"], "In {} of the clear ones it names a sensor."),
        (alarmed["no answer"] + clear["no answer"], "In {} it has no answer."),
    )
    sentences = [f"{decoder} agrees in {' and '.join(agreed)} checked."]
    return " ".join(sentences + [text.format(count) for count, text in others if count])


def integrity(conclusions: Conclusions) -> str:
    logs, result = conclusions.provenance.logs, conclusions.reproduction
    regrown = sum(log.condition == "rewritten with more rows" for log in logs)
    hashes = f"All {len(logs):,} logs have their recorded hashes."
    if len(logs) == 1:
        hashes = "The log has its recorded hash."
    if regrown:
        hashes = (
            f"{regrown:,} of {counted(len(logs), 'log')} had been written anew with more rows, and "
            "kept the readings that were analysed. Any others have their recorded hashes."
        )
    if result is None:
        count = conclusions.differences.windows
        return f"{hashes} Verdicts that differ from the stored ones: {count:,}."
    rows = f"{counted(result.samples, 'stored estimate')} and {counted(result.windows, 'verdict')}"
    if result.first_mismatch is None:
        return f"{hashes} {rows} were reproduced bit for bit."
    verdicts = "No verdict changed."
    if result.verdicts_changed:
        verdicts = f"Verdicts changed: {result.verdicts_changed:,}."
    size = f"The largest difference in a number is {result.largest_difference:.2g}."
    if result.first_beyond_rounding is None:
        return (
            f"{hashes} Of {rows}, {result.rows_differing:,} came out with other last digits, as on "
            f"another processor or library version. {size} {verdicts}"
        )
    return (
        f"{hashes} Of {rows}, {result.rows_differing:,} could NOT be reproduced: first, "
        f"{result.first_beyond_rounding.description}. "
        f"{size + ' ' if result.largest_difference > ROUNDING else ''}{verdicts} "
        "Run `truetag verify`."
    )


def spell_error(kind: str, size: float | None, reported: float | None) -> str:
    """A finding in a few words, such as "stuck at 61.2"."""
    if size is None:
        return "inconsistent"
    amount, side = spell_number(abs(size)), "high" if size > 0 else "low"
    return {
        "stuck": f"stuck at {spell_number(reported, 4)}",
        "bias": f"{amount} too {side}",
        "drift": f"drifting up to {amount} too {side}",
        "noise": f"noisy by {amount} rms",
        "replay": "repeating earlier readings",
    }.get(kind, f"off by {amount} rms")


def spell_verdict(status: str, isolated: Sequence[str]) -> str:
    return f"{status} ({', '.join(isolated)})" if isolated else status


def spell_span(start_us: int, end_us: int) -> str:
    """The date is given once if it is the same."""
    start, end = spell_time(start_us).removesuffix(" UTC"), spell_time(end_us)
    return f"{start} to {end.removeprefix(start[:11])}"


def _tell(suspect: Suspect, is_open: bool) -> str:
    lasts = suspect.shifted or (is_open and _lasts(suspect))
    sentences = [f"{_still(suspect) if lasts else _then(suspect)}."]
    if suspect.absurd_samples:
        sentences.append(f"{suspect.absurd_samples:,} of its readings were infinite or absurd.")
    if suspect.kind != "stuck":
        sentences += _beside_an_honest_reading(suspect)
    unsure = [] if suspect.onset_is_exact else ["onset"]
    unsure += [] if suspect.end_is_exact or suspect.end_us is None else ["end"]
    if unsure:
        sentences.append(f"The {' and the '.join(unsure)} cannot be fixed to the sample.")
    return " ".join(sentences)


def _lasts(suspect: Suspect) -> bool:
    is_measured = suspect.rms_error is not None and 2 * suspect.absurd_samples <= suspect.samples
    return suspect.end_us is None and suspect.windows_isolated > 0 and is_measured


def _still(suspect: Suspect) -> str:
    """In the words of an alert."""
    facts = (_size(suspect), suspect.last_reported, suspect.last_reconstructed, suspect.witnesses)
    state = "shifted" if suspect.shifted else "open"
    return spell_finding(Finding(0, suspect.tag, suspect.kind, state, suspect.onset_us, *facts))


def _then(suspect: Suspect) -> str:
    when = f"from {spell_time(suspect.onset_us)} to the end of the replay"
    if suspect.end_us is not None:
        when = _during(suspect.onset_us, suspect.end_us)
    who = suspect.tag if suspect.windows_isolated else f"{suspect.tag}, suspected but not isolated,"
    text = f"{who} {_how_far(suspect)} {when}"
    least, most = suspect.least_reconstructed, suspect.most_reconstructed
    if suspect.kind not in ("stuck", "replay") or suspect.rms_error is None:
        return text
    witnesses = spell_names(suspect.witnesses[:_WITNESSES_TOLD] or ["the other tags"])
    if least is None or most is None:
        return f"{text}; judged by {witnesses}, it was off by {spell_number(suspect.rms_error)} rms"
    return f"{text}; {witnesses} implied {_spell_range(least, most)}"


def _how_far(suspect: Suspect) -> str:
    size = _size(suspect)
    if 2 * suspect.absurd_samples > suspect.samples:
        return "read off the scale"
    if size is None:  # as for a counter, whose readings are not reconstructed
        return "was stuck" if suspect.kind == "stuck" else "was off by an unknown amount"
    if suspect.kind == "bias" and not suspect.windows_isolated:
        side = "above" if size > 0 else "below"
        return f"read {spell_number(abs(size))} {side} its reconstruction on average"
    error = spell_error(suspect.kind, size, suspect.stuck_at)
    if suspect.kind == "bias":
        return f"read {error} on average"
    return f"was {error}"


def _size(suspect: Suspect) -> float | None:
    """As in the table `findings`, but from every sample between the onset and the end."""
    sizes = {"bias": suspect.mean_error, "drift": suspect.largest_error}
    return sizes.get(suspect.kind, suspect.rms_error)


def _beside_an_honest_reading(suspect: Suspect) -> list[str]:
    ordinary = spell_number(suspect.ordinary_error)
    if abs(suspect.largest_error or 0) > (suspect.ordinary_error or 0):
        largest = f"largest {'other ' * bool(suspect.absurd_samples)}error"
        size = spell_number(suspect.largest_error)
        honest = f"an honest reading is seldom off by more than {ordinary}"
        return [f"Its {largest} was {size}; {honest}."]
    if suspect.windows_isolated and suspect.samples and not suspect.absurd_samples:
        return [f"It showed by lasting, as a single honest reading may be off by {ordinary}."]
    return []


def _spell_range(least: float, most: float) -> str:
    """With as many digits as it takes to tell its ends apart."""
    digits = 3 if most - least > abs(most) / 10 else 5
    return f"{spell_number(least, digits)} to {spell_number(most, digits)}"


def _during(start_us: int, end_us: int) -> str:
    return f"from {spell_span(start_us, end_us)} ({spell_duration(end_us - start_us)})"
