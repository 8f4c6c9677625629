"""`wearml export`: a folder of C that gives the desktop's answers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from wearml.cli.console import AsJson, Force, print_json, print_table
from wearml.errors import InputError
from wearml.outputs import check_folder

if TYPE_CHECKING:
    from wearml.runtime.model import Model


def command(
    model: Annotated[str, typer.Argument(help="A shipped name, a bundle folder or an .onnx file.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    int8: Annotated[
        bool, typer.Option("--int8", help="Quantise dense and convolutional networks.")
    ] = False,
    prefix: Annotated[
        str | None, typer.Option(help="Of the C files and symbols. By default, the model's name.")
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(help="Build in a calibration from `wearml calibrate`.")
    ] = None,
    ecg_hz: Annotated[float | None, typer.Option(help="The application's ECG rate (250).")] = None,
    ppg_hz: Annotated[float | None, typer.Option(help="The application's PPG rate (100).")] = None,
    table: Annotated[
        Path | None,
        typer.Option(help="Usual inputs, and any true targets, for the self-test and --int8."),
    ] = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Write a model as C99, with the signal core, build files and a self-test."""
    from wearml.deploy.codegen import model_code
    from wearml.deploy.codegen.c_text import default_prefix
    from wearml.deploy.folder import streams, write_folder
    from wearml.deploy.golden import usual_inputs
    from wearml.deploy.int8_report import compare
    from wearml.deploy.quantise import quantise
    from wearml.runtime.bundle import load_model
    from wearml.runtime.profile import load_profile

    check_folder(out, force=force)
    original = load_model(model)
    for source in filter(None, (original.path, profile, table)):
        if source.resolve().is_relative_to(out.resolve()):
            raise InputError(f"Replacing {out} would delete {source}. Name another folder.")
    exported = quantise(original) if int8 else original
    static_bytes = model_code(exported).static_bytes
    rows, origin = usual_inputs(original)
    truths: dict[str, np.ndarray] = {}
    if table:
        (rows, truths), origin = _read_rows(table, original), str(table)
    figures: dict[str, Any] = {
        "out": str(out),
        "prefix": default_prefix(original.manifest.name) if prefix is None else prefix,
        "signal_core": streams(original),
        "model_ram_bytes": static_bytes,
    }
    if int8:
        figures["int8"] = {"measured_on": origin} | compare(original, exported, rows, truths)
    write_folder(
        out,
        exported,
        original=original,
        prefix=figures["prefix"],
        rows=rows,
        rates_hz={name: hz for name, hz in (("ecg", ecg_hz), ("ppg", ppg_hz)) if hz is not None},
        profile=load_profile(profile) if profile else None,
        force=force,
    )
    if as_json:
        print_json(figures)
    else:
        _print_figures(figures)


def _read_rows(path: Path, model: "Model") -> tuple[np.ndarray, dict[str, np.ndarray]]:
    from wearml.recordings.table import read_table
    from wearml.training.prediction import signal_channels
    from wearml.training.table_inputs import read_inputs

    table, manifest = read_table(path), model.manifest
    read = read_inputs(table, manifest.inputs, signal_channels(model, table))
    usable = np.array([not flags for flags in read.withheld])
    known = (name for name in manifest.target_names if name in table)
    return read.values[usable], {name: table.numbers(name)[usable] for name in known}


def _print_figures(figures: dict[str, Any]) -> None:
    if int8 := figures.get("int8"):
        rows = [
            (
                name,
                f"{each['rms_change']:.3g} ({each['rms_change_share_of_sd']:.1%} of its SD)",
                f"{each['largest_change']:.3g}",
                f"{each['rmse_float']:.4g} to {each['rmse_int8']:.4g}"
                if "rmse_int8" in each
                else "",
            )
            for name, each in int8["targets"].items()
        ]
        header = ("target", "RMS change", "largest", "RMSE" if any(row[3] for row in rows) else "")
        print_table(
            f"From float to int8, on {int8['rows']} rows of {int8['measured_on']}", header, rows
        )
        for label, key in (("model.onnx", "onnx_bytes"), ("Tables in C", "c_table_bytes")):
            print(f"{label}: {int8[key]['float']:,} to {int8[key]['int8']:,} bytes")
    header_file = figures["prefix"] + ("_binding.h" if figures["signal_core"] else ".h")
    what = (
        "the model and the signal core"
        if figures["signal_core"]
        else "the model, without the signal core,"
    )
    print(f"Wrote {what} to {figures['out']}. Include {header_file}; `make test` there checks it.")
