"""`truetag fit`: choosing tags from logs, and saying in words what a fit can protect."""

from collections.abc import Sequence

from estimator.errors import InputError
from estimator.identification.coverage import Protection
from estimator.identification.fit import Fit
from pipeline.files.plant_file import spell_period
from pipeline.logs.tag_lists import select_tags, split_tag_list
from pipeline.logs.tags import tag_key
from pipeline.text import aligned


def choose_tags(
    offered: Sequence[str], sensors: Sequence[str], inputs: Sequence[str], exclude: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """(sensors, inputs) for the flags' values. A glob for the sensors passes over the inputs."""
    unwanted = select_tags(offered, exclude, "--exclude")
    trusted = [tag for tag in select_tags(offered, inputs, "--inputs") if tag not in unwanted]
    named = {tag_key(name) for names in sensors for name in split_tag_list(names, offered)}
    if both := [tag for tag in trusted if tag_key(tag) in named]:
        raise InputError(
            f"{both[0]!r} is in both --sensors and --inputs. Inputs are trusted and sensors are "
            "not: name it in one."
        )
    watched = select_tags(offered, sensors, "--sensors")
    return tuple(tag for tag in watched if tag not in unwanted + trusted), tuple(trusted)


def parse_tolerances(sensors: Sequence[str], given: Sequence[str]) -> dict[str, float]:
    """From values such as "0.5" (every sensor) and "L_*=0.02". A later one wins."""
    tolerances: dict[str, float] = {}
    for text in given:
        names, _, number = text.rpartition("=")
        try:
            tolerance = float(number)
        except ValueError:
            raise InputError(
                f"--tolerance is {text!r}: give a number such as 0.5, or TAGS=0.5"
            ) from None
        tolerances |= dict.fromkeys(select_tags(sensors, [names or "*"], "--tolerance"), tolerance)
    return tolerances


def describe_fit(fit: Fit) -> list[str]:
    """The report that an engineer should read before relying on the plant file."""
    plant = fit.plant
    table = [["sensor", "explained", "rms error", "tolerance", "protection"]]
    for sensor, tolerance in zip(fit.coverage, plant.tolerance, strict=True):
        explained = "-" if sensor.protection is Protection.CONSTANT else f"{sensor.explained:.1%}"
        numbers = f"{sensor.error:.3g}", f"{tolerance:.3g}"
        table.append([sensor.tag, explained, *numbers, sensor.protection.value])
    return [
        f"Fitted to {fit.rows_used:,} rows, one every {spell_period(plant.period_us)}.",
        f"States: {len(plant.states)}, chosen on held-out rows from 1 to {fit.largest_order_tried}."
        f" Window: {plant.window}. Liars at once: {plant.max_attacked}.",
        "",
        "How well the other tags predict each sensor, on held-out rows:",
        *aligned(table),
        "",
        *_cautions(fit),
    ]


def _cautions(fit: Fit) -> list[str]:
    def having(protection: Protection) -> list[str]:
        return [sensor.tag for sensor in fit.coverage if sensor.protection is protection]

    copies = [f"{s.tag} = {s.copies[0]}" for s in fit.coverage if s.copies]
    wild = [f"{tag} ({count:,})" for tag, count in fit.wild.items()]
    remarks = (
        (
            having(Protection.NONE),
            "Cannot be protected: {}. The other tags say little about them, so a lie that stays "
            "smooth and in range will pass. Add tags that move with them.",
        ),
        (having(Protection.WEAK), "Weakly protected: {}. Only large lies will show."),
        (
            having(Protection.CONSTANT),
            "Constant in this log: {}. Any move beyond twice the tolerance will raise an alarm.",
        ),
        (
            copies,
            "Copies of each other: {}. A lie told before the copy is made shows in both, so the "
            "table does not count one as a witness for the other.",
        ),
        (fit.constant_inputs, "Constant inputs: {}. The model cannot know what a change does."),
        (
            wild,
            "Wild readings left out: {}. If a number stands for no reading, give it to every "
            "command as --missing-value.",
        ),
    )
    lines = [sentence.format(", ".join(tags)) for tags, sentence in remarks if tags]
    if fit.plant.max_attacked == 0:
        lines.append("With max_attacked = 0, a lie can be noticed but not traced to its sensor.")
    lines.append(
        "The noise and disturbance bounds are estimates from this log, not proofs: "
        "a way of running that the log does not show can exceed them."
    )
    return lines
