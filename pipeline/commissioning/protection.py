"""What `truetag fit` says: what it found in the log, what it left out, and what it can protect."""

import math
from collections.abc import Iterable, Iterator, Sequence

from estimator.commissioning.report import Stretch, TagReport
from estimator.identification.fit import Fit
from estimator.running.conditions import split_condition
from pipeline.text import aligned, counted, spell_names, spell_number
from pipeline.times import spell_duration, spell_period, spell_time

_MONTH_US = 30 * 86_400_000_000
_WITNESSES_SHOWN = 3
_STRETCHES_SHOWN = 3
_NOISY, _NOISY_TAGS_SHOWN = 0.05, 5  # of the time in alarm: more than an hour a day

_ROLES = {
    "constant": "Constant in this log: {}. A tag that never moved is not judged.",
    "switch": "Switches: {}. They may stay in one position for any time.",
    "angle": "Angles, which wrap at 360°: {}.",
    "counter": "Counters: {}. Each is judged by how much it rises in a sample.",
}


def describe_fit(fit: Fit) -> list[str]:
    """The report that an engineer should read before relying on the plant file."""
    plant, report = fit.plant, fit.report
    used = f"the last {report.rows_used:,} of " if report.rows_used < report.rows else ""
    return [
        f"Fitted to {used}{report.rows:,} rows, one every {spell_period(plant.period_us)}. "
        f"There is a verdict every {spell_duration(plant.window * plant.period_us)}.",
        "",
        *aligned([["sensor", "explained", "detectable", "reach", "witnesses"], *_sensor_rows(fit)]),
        "",
        "`explained` is the share of a sensor's variance that its witnesses predict. `detectable` "
        "is the smallest sudden bias that will be named, and `reach` the largest error that can "
        "stand without an alarm, however slowly it grew. Both are in the sensor's units. All were "
        "measured on other rows than the relations were fitted to. They are estimates, not proofs.",
        _alarms_to_expect(fit),
        *_cost_of_drift_limits(fit),
        *_found(fit),
        *_units(fit),
        *left_out(fit),
        *cautions(fit),
    ]


def _alarms_to_expect(fit: Fit) -> str:
    rate, span_us = fit.report.alarms_per_month, fit.report.rows_used * fit.plant.period_us
    text = f"about {spell_number(rate, 2)} a month"
    if rate * span_us < 1.5 * _MONTH_US:  # none was seen
        span = spell_duration(span_us)
        text = f"none was seen, but {span} of log can only show that there are fewer than {text}"
    return (
        f"Alarms to expect with no fault: {text}. A lower --sensitivity is quieter, and a higher "
        "one names smaller lies."
    )


def _cost_of_drift_limits(fit: Fit) -> Iterator[str]:
    plant, tags = fit.plant, _reports(fit)
    limits = zip(plant.sensors, plant.learning.drift_limits if plant.learning else (), strict=False)
    if limited := [tag for tag, limit in limits if limit]:
        alarms = [
            f"{tag} {counted(tags[tag].alarms, 'time')}" for tag in limited if tags[tag].alarms
        ]
        span = spell_duration(fit.report.rows_used * plant.period_us)
        named = spell_names(alarms) if alarms else "none of those sensors"
        yield (
            f"With these drift limits, {span} of clean log would have named {named}. A longer "
            "time brings more drift than that log shows."
            + " Wider limits are quieter."
            * bool(alarms)
        )


def _sensor_rows(fit: Fit) -> Iterator[list[str]]:
    plant = fit.plant
    witnesses = plant.learning.witnesses if plant.learning else ()
    reports = fit.report.tags[len(plant.inputs) :]
    for tag, report, names in zip(plant.sensors, reports, witnesses, strict=True):
        sizes = (
            spell_number(x) if x < math.inf else "-" for x in (report.detectable, report.reach)
        )
        yield [tag, f"{max(report.explained, 0):.0%}", *sizes, _a_few(names) or "none"]


def _found(fit: Fit) -> Iterator[str]:
    plant, tags = fit.plant, _reports(fit)
    roles = dict(zip(plant.tags, plant.learning.roles if plant.learning else (), strict=True))
    yield from _listing(
        "Cannot be protected: {}. The other tags say too little about them, so a lie that stays "
        "smooth and in range will pass. Add tags that move with them.",
        (
            tag
            for tag in plant.sensors
            if math.isinf(tags[tag].detectable) and roles[tag] != "constant"
        ),
    )
    yield from _listing(
        "No bound on a slow lie: {}. Their witnesses do not fix their level. Add tags that do, or "
        "give a --drift-limit.",
        (
            tag
            for tag in plant.sensors
            if math.isinf(tags[tag].reach) and not math.isinf(tags[tag].detectable)
        ),
    )
    for role, sentence in _ROLES.items():
        yield from _listing(sentence, (tag for tag in plant.sensors if roles[tag] == role))
    yield from _listing(
        "Constant inputs: {}. What a change in them does cannot be learnt.",
        (tag for tag in plant.inputs if roles[tag] == "constant"),
    )
    yield from _listing(
        "Copies of each other: {}. A lie told before the copy is made shows in both, so one is no "
        "witness for the other.",
        (f"{tag} = {plant.tags[of]}" for tag in tags if (of := tags[tag].copy_of) is not None),
    )


def _units(fit: Fit) -> Iterator[str]:
    plant = fit.plant
    stated = dict(
        zip(plant.sensors, plant.learning.only_while if plant.learning else (), strict=False)
    )
    for unit in fit.report.units:
        tags = [plant.tags[i] for i in unit.tags]
        text = f"These tags stop together: {', '.join(tags)}."
        if condition := stated.get(tags[0]):
            gate = split_condition(condition)[0]
            trust = f" {gate} is a trusted input." * (gate in plant.inputs)
            text = f"Judged only while {condition}: {', '.join(tags)}.{trust}"
        if unit.stops:
            text += f" Stops: {_spell_stretches(unit.stops, plant.period_us)}."
        if telltales := [plant.tags[i] for i in unit.telltales]:
            yield f"{text} A false stop would show in {_a_few(telltales)}."
        else:
            yield f"{text} No other tag could tell a false stop from a true one."


def cautions(fit: Fit) -> Iterator[str]:
    """What a user should put right before scheduling it."""
    if fit.report.alarmed <= _NOISY:
        return
    tags = _reports(fit)
    worst = sorted(tags, key=lambda tag: -tags[tag].alarmed)[:_NOISY_TAGS_SHOWN]
    shares = [f"{t} ({tags[t].alarmed:.0%})" for t in worst if tags[t].alarmed > _NOISY / 5]
    cause = f"mostly for {spell_names(shares)}" if shares else "for the plant as a whole"
    yield (
        f"Warning: this plant file is likely to be noisy. Rehearsed on the last quarter of the "
        f"log, with limits from the rest, it was in alarm for {fit.report.alarmed:.0%} of the "
        f"time, {cause}. If that quarter had a fault, leave it out with --skip FROM/TO. If the "
        "plant was run in a new way, fit on a longer log. For tags that mean nothing while their "
        "unit is off, give --only-while, and leave out those that need no checking with --exclude."
    )


def left_out(fit: Fit) -> Iterator[str]:
    tags, period_us = _reports(fit), fit.plant.period_us
    yield from _listing("Left out, for having no numeric reading: {}.", fit.empty)
    yield from _listing(
        "Wild readings left out: {}. If a number stands for no reading, give it to every command "
        "as --missing-value; otherwise a run takes it for a lie.",
        (
            f"{tag} ({report.wild:,}, such as {report.wild_values[0]:g})"
            for tag, report in tags.items()
            if report.wild
        ),
    )
    skip = fit.plant.learning.skip if fit.plant.learning else ()
    for (start_us, end_us), rows in zip(skip, fit.report.skipped, strict=True):
        if not rows:
            stretch = f"from {spell_time(start_us)} to {spell_time(end_us)}"
            yield f"Nothing was skipped {stretch}, since the log has no row there."
    for tag, report in tags.items():
        if report.faulty:
            stretches = _spell_stretches(report.faulty, period_us)
            yield f"Left out, because {tag} looks faulty: {stretches}."


def _reports(fit: Fit) -> dict[str, TagReport]:
    return dict(zip(fit.plant.tags, fit.report.tags, strict=True))


def _a_few(names: Sequence[str]) -> str:
    more = f" and {len(names[_WITNESSES_SHOWN:])} more" * (len(names) > _WITNESSES_SHOWN)
    return ", ".join(names[:_WITNESSES_SHOWN]) + more


def _listing(sentence: str, names: Iterable[str]) -> Iterator[str]:
    if listed := ", ".join(names):
        yield sentence.format(listed)


def _spell_stretches(stretches: tuple[Stretch, ...], period_us: int) -> str:
    """The longest few."""
    longest = sorted(stretches, key=lambda stretch: stretch.start - stretch.end)[:_STRETCHES_SHOWN]
    spans = [
        f"{spell_duration((s.end - s.start) * period_us)} from {spell_time(s.start * period_us)}"
        for s in sorted(longest, key=lambda stretch: stretch.start)
    ]
    others = len(stretches) - len(longest)
    return spell_names(spans + [f"{others:,} more"] * bool(others))
