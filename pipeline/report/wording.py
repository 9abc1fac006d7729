"""Conclusions in plain words, for the report and the terminal alike."""

from collections import Counter
from collections.abc import Sequence

from pipeline.replay.compare import ROUNDING
from pipeline.replay.conclusions import Conclusions
from pipeline.replay.suspects import Suspect
from pipeline.text import counted, spell_names, spell_number
from pipeline.times import spell_duration, spell_time

_SUSPECTS_TOLD = 3
_STRETCHES_TOLD = 10
_STEADY = 0.8  # an error whose mean is this share of its root mean square is an offset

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
    lines += [basis(conclusions), opinion(conclusions), integrity(conclusions)]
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
    isolated = list(dict.fromkeys(s.tag for s in conclusions.suspects if s.windows_isolated))
    statuses = Counter(conclusions.statuses)
    if isolated and statuses["isolated"] >= statuses["unexplained"] + statuses["ambiguous"]:
        ongoing = conclusions.open and any(s.end_us is None for s in conclusions.suspects)
        verb = (("was", "were"), ("is", "are"))[ongoing][len(isolated) > 1]
        return f"{spell_names(isolated)} {verb} inconsistent with the other sensors"
    if not conclusions.bases:
        return "No window was alarmed" if statuses["clear"] else "No window could be judged"
    first = f"; {conclusions.suspects[0].tag} is the first suspect" if conclusions.suspects else ""
    if statuses["unexplained"] >= statuses["ambiguous"]:
        return f"The readings did not fit the plant{first}"
    return f"The sensors disagreed, with more than one explanation{first}"


def story(conclusions: Conclusions) -> list[str]:
    """Which sensor, from when to when, and how far off."""
    sentences = [f"What if: {', '.join(conclusions.what_if)}."] if conclusions.what_if else []
    isolated = [suspect for suspect in conclusions.suspects[1:] if suspect.windows_isolated]
    told = [*conclusions.suspects[:1], *isolated][:_SUSPECTS_TOLD]
    sentences += [_tell(suspect) for suspect in told]
    if others := list(dict.fromkeys(s.tag for s in conclusions.suspects if s not in told)):
        sentences.append(f"Also suspected: {spell_names(others)}.")
    if not told:
        sentences.append(
            f"No sensor is suspected {_during(conclusions.start_us, conclusions.end_us)}."
        )
    total = counted(sum(conclusions.statuses.values()), "window")
    if count := conclusions.statuses.get("unexplained"):
        q = conclusions.provenance.banks[-1].max_attacked
        sentences.append(
            f"In {count:,} of {total}, leaving out up to {counted(q, 'sensor')} did not make the "
            "rest agree. More sensors than that were wrong, or an input was, or the process "
            "itself changed. There, suspects are leads, not conclusions."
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
    reasons = "; ".join(
        f"{'' if len(conclusions.bases) == 1 else f'in {count:,}, '}{_BASES[name]}"
        + ("" if name == "vote" else f" ({name} test)")
        for name, count in conclusions.bases.items()
    )
    return f"{alarmed:,} of {counted(total, 'window')} alarmed: {reasons}."


def opinion(conclusions: Conclusions) -> str:
    """Alarmed and clear windows are counted apart: agreeing on clear ones confirms no alarm."""
    checks = conclusions.second_opinion.checks
    alarmed = Counter(check.outcome for check in checks if check.status != "clear")
    clear = Counter(check.outcome for check in checks if check.status == "clear")
    agreed = [
        f"{outcomes['agrees']} of {counted(outcomes.total(), f'{kind} window')}"
        for kind, outcomes in (("alarmed", alarmed), ("clear", clear))
        if outcomes
    ]
    decoder = f"The convex decoder ({conclusions.second_opinion.solver})"
    if not agreed:
        return f"{decoder} had no judged window to check."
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
            f"another machine or library version. {size} {verdicts}"
        )
    return (
        f"{hashes} Of {rows}, {result.rows_differing:,} could NOT be reproduced: first, "
        f"{result.first_beyond_rounding.description}. "
        f"{size + ' ' if result.largest_difference > ROUNDING else ''}{verdicts} "
        "Run `truetag verify`."
    )


def spell_verdict(status: str, isolated: Sequence[str]) -> str:
    return f"{status} ({', '.join(isolated)})" if isolated else status


def spell_span(start_us: int, end_us: int) -> str:
    """The date is given once if it is the same."""
    start, end = spell_time(start_us).removesuffix(" UTC"), spell_time(end_us)
    return f"{start} to {end.removeprefix(start[:11])}"


def _tell(suspect: Suspect) -> str:
    when = f"from {spell_time(suspect.onset_us)} to the end of the replay"
    if suspect.end_us is not None:
        when = _during(suspect.onset_us, suspect.end_us)
    who = suspect.tag if suspect.windows_isolated else f"{suspect.tag}, suspected but not isolated,"
    sentences = [f"{who} {_how_far(suspect)} {when}."]
    if suspect.absurd_samples:
        sentences.append(f"{suspect.absurd_samples:,} of its readings were infinite or absurd.")
    ordinary = f"seldom off by more than {spell_number(suspect.ordinary_error)}"
    if abs(suspect.largest_error or 0) > (suspect.ordinary_error or 0):
        largest = f"largest {'other ' * bool(suspect.absurd_samples)}error"
        size = spell_number(suspect.largest_error)
        sentences.append(f"Its {largest} was {size}; an honest reading is {ordinary}.")
    elif suspect.samples and not suspect.absurd_samples:
        sentences.append(f"No one reading stands out, as an honest one is {ordinary}.")
    unsure = [] if suspect.onset_is_exact else ["onset"]
    unsure += [] if suspect.end_is_exact or suspect.end_us is None else ["end"]
    if unsure:
        sentences.append(f"The {' and the '.join(unsure)} cannot be fixed to the sample.")
    return " ".join(sentences)


def _how_far(suspect: Suspect) -> str:
    mean, rms = suspect.mean_error, suspect.rms_error
    if mean is None or rms is None or 2 * suspect.absurd_samples > suspect.samples:
        return "read off the scale" if suspect.absurd_samples else "had no reading to compare"
    if abs(mean) >= _STEADY * rms:
        size = spell_number(abs(mean))
        if suspect.windows_isolated:
            return f"read {size} too {'high' if mean > 0 else 'low'} on average"
        return f"read {size} {'above' if mean > 0 else 'below'} its reconstruction on average"
    return f"was off by a varying amount, {spell_number(rms)} RMS,"


def _during(start_us: int, end_us: int) -> str:
    return f"from {spell_span(start_us, end_us)} ({spell_duration(end_us - start_us)})"
