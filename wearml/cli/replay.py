"""`wearml replay`: beats and estimates from recordings or a live source."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wearml.cli import reading
from wearml.cli.console import AsJson, Force
from wearml.errors import InputError


def _option(panel: str, metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


_INPUTS = "Files or folders; - for standard input; serial:PORT@BAUD; or lsl:NAME."
Text = str | None
Number = float | None


def command(
    inputs: Annotated[list[str] | None, typer.Argument(metavar="INPUT...", help=_INPUTS)] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Replay a simulated recording.")] = False,
    out: Annotated[
        Path | None, _option("Output", "FILE", "Beats: .csv, .jsonl or .qrs; - for stdout.")
    ] = None,
    out_format: Annotated[
        Text, _option("Output", "NAME", "csv, jsonl or wfdb.", "--format")
    ] = None,
    report: Annotated[Path | None, _option("Output", "HTML", "An offline report.")] = None,
    speed: Annotated[Number, _option("Output", "X", "Pace a file: 1 is real time.")] = None,
    ecg: reading.Ecg = None,
    ppg: reading.Ppg = None,
    ppg2: reading.Ppg2 = None,
    pressure: reading.Pressure = None,
    accel: reading.Accel = None,
    rate: reading.Rate = None,
    time: reading.Time = None,
    time_unit: reading.TimeUnit = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    ppg_delay_ms: Annotated[Number, _option("Signals", "MS", "The PPG's known delay.")] = None,
    ecg_polarity: Annotated[str, _option("Signals", "WAY", "auto, normal or inverted.")] = "auto",
    ppg_polarity: Annotated[str, _option("Signals", "WAY", "auto, normal or inverted.")] = "auto",
    model: Annotated[
        Text, _option("Estimates", "M", "A shipped name, bundle or .onnx file, or 'none'.")
    ] = None,
    site: Annotated[Text, _option("Estimates", "NAME", "finger (default), wrist or neck.")] = None,
    profile: Annotated[Path | None, _option("Estimates", "FILE", "From wearml calibrate.")] = None,
    age: Annotated[Number, _option("Estimates", "YEARS", "The wearer's age.")] = None,
    sex: Annotated[Text, _option("Estimates", "WORD", "female or male.")] = None,
    height_cm: Annotated[Number, _option("Estimates", "CM", "The wearer's height.")] = None,
    weight_kg: Annotated[Number, _option("Estimates", "KG", "The wearer's weight.")] = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Find the beats in recordings or a live source, with estimates where a model suits.

    With several recordings, --out and --report name folders.
    """
    from wearml.cli.replay_runs import Outputs, replay_all
    from wearml.evaluation.replay import Settings
    from wearml.resources import DEMO_RECORDING

    names = [*(inputs or []), *[str(DEMO_RECORDING)] * demo]
    if not names:
        raise InputError("Name a recording to replay, or try one with: wearml replay --demo")
    channels = {"ecg": ecg, "ppg": ppg, "ppg2": ppg2, "pressure": pressure, "accel": accel}
    settings = Settings(
        model=model,
        site=site,
        profile=profile,
        person={"age_years": age, "sex": sex, "height_cm": height_cm, "weight_kg": weight_kg},
        ppg_delay_ms=ppg_delay_ms,
        ecg_polarity=ecg_polarity,
        ppg_polarity=ppg_polarity,
        speed=speed,
    )
    code = replay_all(
        reading.find_inputs(names),
        reading.Options(channels, rate, time, time_unit, decimal, encoding),
        settings,
        Outputs(out, out_format, report, as_json, force),
    )
    raise typer.Exit(code)
