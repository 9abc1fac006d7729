"""`truetag design`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator.errors import InputError, blaming
from flows.cli.clean_options import CleanFrom, CleanTo
from flows.cli.read_options import with_read_options
from flows.cli.run_options import Grouped, Hold
from flows.cli.terminal import complain, progress_bar
from pipeline.logs.options import ReadOptions


@with_read_options
def command(
    plant_file: Annotated[Path, Argument(metavar="PLANT.toml", help="The plant file.")],
    output: Annotated[
        Path, Option("-o", "--output", metavar="BANK.json", help="The bank to write.")
    ],
    clean: Annotated[
        list[str] | None,
        Option(metavar="LOG", help="A log without attacks, for the calibrated test. Repeatable."),
    ] = None,
    false_alarm_rate: Annotated[
        float | None,
        Option(
            metavar="RATE",
            help="The share of clean windows in which the calibrated test may raise an alarm. "
            "[default: the plant file's, or 1e-7]",
        ),
    ] = None,
    grouped: Grouped = False,
    start: CleanFrom = None,
    end: CleanTo = None,
    hold: Hold = 0,
    *,
    options: ReadOptions,
) -> None:
    """Design a plant's observer bank, and calibrate it on clean logs."""
    from estimator.detectors.panel import panel_of
    from estimator.observers.groups import needs_groups
    from pipeline.commissioning.checking import describe_kind
    from pipeline.commissioning.designing import design_observers_of, with_false_alarm_rate
    from pipeline.files.atomic import refuse_to_overwrite
    from pipeline.files.bank_file import write_bank
    from pipeline.files.plant_file import read_plant

    refuse_to_overwrite(output, [plant_file, *map(Path, clean or ())])
    plant = read_plant(plant_file)
    with blaming(plant_file):
        needs_groups(plant, asked=grouped)
    if false_alarm_rate is not None:
        if not clean:
            raise InputError("--false-alarm-rate sets the calibrated test: give --clean LOG too")
        plant = with_false_alarm_rate(plant, false_alarm_rate)

    # Read the logs first, so that a bad one does not waste a long design.
    if clean:
        from estimator.detectors.registry import calibrate
        from pipeline.files.lessons_file import lessons_path, read_lessons
        from pipeline.intake.load import load_logs

        log = load_logs(
            clean, plant.tags, plant.period_us, options, hold_us=hold, span_us=(start, end)
        )
        for warning in log.warnings:
            complain(warning)
    with blaming(plant_file), progress_bar("Designing observers") as progress:
        bank = design_observers_of(
            plant, progress, complain, grouped=grouped, has_clean_log=bool(clean)
        )
    if clean:
        with blaming(", ".join(clean)):
            bank = calibrate(bank, [log.chunk], read_lessons(lessons_path(plant_file)))
    write_bank(bank, output)

    complain(f"Wrote {output}: {len(bank.observers):,} observers, every certificate checked.")
    panel = panel_of(bank)
    if panel.uses_witnesses:
        complain(f"Learnt the sensors' relations from {panel.clean_windows:,} clean windows.")
        return
    complain(describe_kind(bank))
    if panel.clean_windows:
        complain(
            f"Calibrated on {panel.clean_windows:,} clean windows, for a false-alarm rate "
            f"of {plant.false_alarm_rate:g} per window."
        )
    elif plant.method != "learned":
        complain("Small attacks need the calibrated test: add --clean LOG.")
