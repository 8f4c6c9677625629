"""`wearml latency`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wearml.cli.console import AsJson, note, print_json, print_table, progress_bars
from wearml.errors import InputError


def command(
    model: Annotated[str, typer.Argument(help="A shipped name, a bundle folder or an .onnx file.")],
    target: Annotated[
        str, typer.Option(help="host, cortex-m0plus, cortex-m4 or cortex-m33.")
    ] = "cortex-m4",
    recording: Annotated[
        Path | None, typer.Option("--input", help="A recording. By default, a simulated one.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(help="Of an --input that states none, in Hz.")
    ] = None,
    time: Annotated[str | None, typer.Option(help="The time column of --input.")] = None,
    ecg: Annotated[str | None, typer.Option(help="The ECG channel of --input.")] = None,
    ppg: Annotated[str | None, typer.Option(help="The PPG channel of --input.")] = None,
    ecg_hz: Annotated[float | None, typer.Option(help="Resample the ECG to this rate.")] = None,
    ppg_hz: Annotated[float | None, typer.Option(help="Resample the PPG to this rate.")] = None,
    int8: Annotated[
        bool, typer.Option("--int8", help="Quantise, as `export --int8` does.")
    ] = False,
    mhz: Annotated[float, typer.Option(help="The clock, for estimates of time.")] = 64.0,
    toolchain: Annotated[
        str | None, typer.Option(help="A GCC to use instead of zig, such as arm-none-eabi-gcc.")
    ] = None,
    max_flash: Annotated[
        str | None, typer.Option(metavar="BYTES", help="Exit 1 above this: 64000, 64kB or 64KiB.")
    ] = None,
    max_ram: Annotated[
        str | None, typer.Option(metavar="BYTES", help="Likewise, for RAM with the stack.")
    ] = None,
    max_ms: Annotated[
        float | None, typer.Option(help="Likewise, for the worst push or inference.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Measure time, flash and RAM, on this machine or an emulated microcontroller."""
    from wearml.deploy.budget import Budget
    from wearml.deploy.folder import streams
    from wearml.deploy.golden import usual_inputs
    from wearml.deploy.latency import measure
    from wearml.deploy.quantise import quantise
    from wearml.deploy.signals import read_signals
    from wearml.runtime.bundle import load_model

    budget = Budget.read(target, flash=max_flash, ram=max_ram, ms=max_ms)
    loaded, signals = load_model(model), None
    if streams(loaded):
        signals = read_signals(
            loaded,
            recording,
            rate_hz=rate,
            time=time,
            channels={"ecg": ecg, "ppg": ppg},
            resampled_hz={"ecg": ecg_hz, "ppg": ppg_hz},
        )
    elif any(option is not None for option in (recording, rate, time, ecg, ppg, ecg_hz, ppg_hz)):
        raise InputError(
            f"The model {loaded.manifest.name} takes measurements, not signals. Leave out the "
            "recording and its options."
        )
    with progress_bars() as progress:
        figures = measure(
            quantise(loaded) if int8 else loaded,
            target,
            rows=usual_inputs(loaded)[0],
            signals=signals,
            mhz=mhz,
            compiler=toolchain,
            progress=progress,
        )
    figures["exceeded"] = budget.exceeded(figures)
    if as_json:
        print_json(figures)
    else:
        _print_figures(figures, str(recording or "a simulated recording"))
    failures = [*figures["exceeded"]]
    if not figures["matches_host"]:
        failures.append("The compiled code does not give the desktop's answers: do not ship it.")
    for failure in failures:
        note(f"wearml: {failure}")
    if failures:
        raise typer.Exit(1)


def _print_figures(figures: dict[str, Any], source: str) -> None:
    title = f"{figures['model']} on {figures['target']}, built with {figures['compiler']}"
    if "flash_bytes" in figures:
        _print_processor(title, figures)
    else:
        names = {
            "c_inference_us": "One inference, C",
            "onnxruntime_inference_us": "One inference, onnxruntime",
            "c_push_us": "A push of 50 ms, C",
        }
        rows = [
            (name, *(f"{us:.1f}" for us in figures[key].values()))
            for key, name in names.items()
            if key in figures
        ]
        header = ("microseconds, measured from Python", "p50", "p99", "max")
        print_table(title, header, rows)
    if "beats" in figures:
        rates = ", ".join(f"{name} {hz:g} Hz" for name, hz in figures["rates_hz"].items())
        print(
            f"Input: {figures['signal_s']:.0f} s of {source} ({rates}), with {figures['beats']} "
            f"beats, {figures['beats_with_estimates']} of them with estimates."
        )
        print(f"The desktop's beats, bit for bit: {_yes(figures['beats_match'])}")
    print(f"onnxruntime's estimates, within tolerance: {_yes(figures['estimates_match'])}")


def _print_processor(title: str, figures: dict[str, Any]) -> None:
    ram = "{ram_bytes:,} bytes ({static_ram_bytes:,} static, {stack_bytes:,} of stack)"
    lines = [
        ("Flash", "{flash_bytes:,} bytes", ""),
        ("RAM", ram, ""),
        (
            "One inference",
            "{instructions_per_inference:,} instructions",
            "{estimated_inference_ms:.3g} ms",
        ),
    ]
    if "stages" in figures:
        duty = "{estimated_duty_cycle_percent:.2g}% duty cycle"
        lines += [
            ("A second of signal", "{instructions_per_second:,} instructions", duty),
            (
                "Worst push of 50 ms",
                "{instructions_worst_push:,} instructions",
                "{estimated_worst_ms:.3g} ms",
            ),
        ]
    header = ("", "measured in the emulator", f"estimated at {figures['mhz']:g} MHz")
    print_table(title, header, ([cell.format(**figures) for cell in line] for line in lines))
    if stages := figures.get("stages"):
        rows = [(name, *(f"{n:,}" for n in counts.values())) for name, counts in stages.items()]
        print_table("Instructions by stage", ("", "a second of signal", "worst push"), rows)
    print(
        f"Times are estimates: the counted instructions at {figures['cycles_per_instruction']:g} "
        "cycles each, with no flash wait states or interrupts."
    )


def _yes(is_so: bool) -> str:
    return "yes" if is_so else "NO"
