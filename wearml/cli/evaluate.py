"""`wearml evaluate`: a model's scores, beside baselines."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearml.cli import reading
from wearml.cli.console import AsJson, Force, print_json, print_table, progress_bars
from wearml.errors import InputError

if TYPE_CHECKING:
    from wearml.evaluation.arterial import Line
    from wearml.evaluation.summary import Evaluation
    from wearml.runtime.model import Model

_RECORDINGS = "Files or folders that have an arterial line as the reference, one person a file."


def command(
    model: Annotated[str, typer.Argument(help="A shipped name, a bundle folder or an .onnx file.")],
    recordings: Annotated[
        list[str] | None, typer.Argument(metavar="[RECORDING...]", help=_RECORDINGS)
    ] = None,
    cohort: Annotated[Path | None, typer.Option(help="A simulated cohort.")] = None,
    table: Annotated[
        Path | None, typer.Option(help="Measurements, or a 'recording' column of files.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Write a report with plots.")
    ] = None,
    curves: Annotated[
        bool, typer.Option("--curves", help="Add noise and learning curves, which take longer.")
    ] = False,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Label a table's or recording's people simulated.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, max=2**31, help="Of the sensor's noise.")] = 0,
    ecg: reading.Ecg = None,
    ppg: reading.Ppg = None,
    pressure: reading.Pressure = None,
    rate: reading.Rate = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Score a model on people whom it has not seen, beside what needs no model at all."""
    from wearml.evaluation.arterial import evaluate_lines
    from wearml.outputs import check_file
    from wearml.runtime.bundle import load_model
    from wearml.training.arterial_table import lines_of_table
    from wearml.training.evaluating import evaluate

    if [bool(recordings), cohort is not None, table is not None].count(True) != 1:
        raise InputError("Give one of: --cohort, --table, or recordings with an arterial line.")
    options = reading.Options({"ecg": ecg, "ppg": ppg, "pressure": pressure}, rate, *[None] * 4)
    if not recordings and (options.named() or rate):
        raise InputError(
            "--ecg, --ppg, --pressure and --rate are for recordings named as arguments. In a "
            "table, give the columns ecg_channel, ppg_channel, pressure_channel and rate_hz."
        )
    if report:
        check_file(report, force=force)
    opened = load_model(model)
    lines = lines_of_table(table, opened) if table else None
    if recordings:
        lines = _named_lines(recordings, options, opened)
    if lines is not None and curves:
        raise InputError("--curves needs a cohort, or a table with the targets. Leave it out.")
    with progress_bars() as progress:
        if lines is not None:
            source = table.name if table else f"{len(lines)} recording" + "s" * (len(lines) != 1)
            evaluation = evaluate_lines(
                opened, lines, source, simulated=simulated, progress=progress
            )
        else:
            evaluation = evaluate(
                opened,
                cohort=cohort,
                table=table,
                simulated=simulated,
                seed=seed,
                with_curves=curves,
                progress=progress,
            )
    if report:
        from wearml.evaluation.html import write_report
        from wearml.evaluation.report import evaluation_page

        write_report(report, evaluation_page(evaluation), force=force)
    if as_json:
        print_json(evaluation.as_dict())
    else:
        _print(evaluation)


def _named_lines(names: list[str], options: reading.Options, model: "Model") -> list["Line"]:
    from wearml.evaluation.arterial import Line, line_roles
    from wearml.recordings import open_recording

    channels = {role: options.channels.get(role) for role in line_roles(model)}
    opener = partial(open_recording, rate_hz=options.rates_hz(), channels=channels, only=True)
    found = {Path(str(each)).resolve(): each for each in reading.find_inputs(names)}
    return [
        Line(path.name, partial(opener, each), person)
        for person, (path, each) in enumerate(found.items())
    ]


def _print(evaluation: "Evaluation") -> None:
    from wearml.evaluation import tables
    from wearml.evaluation.standards import CAVEAT

    print(f"{evaluation.model}, on {evaluation.source}", *evaluation.cautions, "", sep="\n")
    for section in evaluation.sections():
        print_table(f"{section.title}. {section.facts}", *tables.score_table(section.assessment))
        if (standards := tables.standards_table(section.assessment)).rows:
            print_table(CAVEAT, *standards)
        for warning in tables.skill_warnings(section.assessment):
            print(warning)
        print()
    for name, curve in evaluation.curves.items():
        print_table(f"RMSE along the {name} curve", *tables.curve_table(curve))
