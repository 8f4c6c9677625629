"""`wearml twin`: a personal model from cuff pressures, heart rate and PWV."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from wearml.cli.console import AsJson, Force, note, print_json, print_table, progress_bars
from wearml.errors import InputError
from wearml.outputs import check_file
from wearml.progress import silent

if TYPE_CHECKING:
    from wearml.simulator.twin import Measurements, Twin

_STANDING = "Estimated by a simulated model, and not tested on real people. Not a medical device."


def command(
    table: Annotated[
        Path | None,
        typer.Argument(
            help="People, one a row: age_years, sbp_mmhg, dbp_mmhg, hr_bpm, pwv_mps, and "
            "optionally sex, height_cm, weight_kg. Or give one person by the options."
        ),
    ] = None,
    age: Annotated[float | None, typer.Option(help="In years.")] = None,
    sex: Annotated[str | None, typer.Option(help="female or male.")] = None,
    height: Annotated[float | None, typer.Option(help="In cm.")] = None,
    weight: Annotated[float | None, typer.Option(help="In kg.")] = None,
    sbp: Annotated[float | None, typer.Option(help="Systolic cuff pressure, in mmHg.")] = None,
    dbp: Annotated[float | None, typer.Option(help="Diastolic cuff pressure, in mmHg.")] = None,
    hr: Annotated[float | None, typer.Option(help="Heart rate, in bpm.")] = None,
    pwv: Annotated[float | None, typer.Option(help="Carotid-femoral PWV, in m/s.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the estimates to this CSV.")] = None,
    waves: Annotated[Path | None, typer.Option(help="Write one beat's waves to this CSV.")] = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Fit a personal model, and estimate aortic pressure, stroke volume and cardiac output."""
    from wearml.recordings.table import read_table, write_table
    from wearml.simulator.twin import Measurements
    from wearml.simulator.twin.measurements import read_people

    _check_paths(table, out, waves, force)
    needed = {"--age": age, "--sbp": sbp, "--dbp": dbp, "--hr": hr, "--pwv": pwv}
    people: Sequence[Measurements | InputError]
    if table is None:
        if missing := [option for option, value in needed.items() if value is None]:
            raise InputError(f"A twin needs {', '.join(missing)}. Give each, or name a table.")
        given: dict[str, Any] = {
            "age_years": age, "sex": sex, "height_cm": height, "weight_kg": weight,
            "sbp_mmhg": sbp, "dbp_mmhg": dbp, "hr_bpm": hr, "pwv_mps": pwv,
        }  # fmt: skip
        people, inputs = [Measurements(**given)], [(name, [value]) for name, value in given.items()]
    elif any(value is not None for value in (*needed.values(), sex, height, weight)):
        raise InputError("Both a table and a person's options are given. Use one or the other.")
    else:
        source = read_table(table)
        people, inputs = read_people(source), source.columns()

    twins = _fit(people, keep_waves=waves is not None)
    if waves and any(twin.traces for twin in twins):
        write_table(waves, _wave_columns(twins), force=force)
    if out or (table and not as_json):
        write_table(out or sys.stdout, _result_columns(inputs, twins), force=force)
    if as_json:
        figures = [_figures(twin) for twin in twins]
        print_json({"standing": _STANDING} | ({"people": figures} if table else figures[0]))
    elif table is None:
        _print_twin(twins[0])
    if table:
        note(f"Fitted {sum(not twin.flags for twin in twins)} of {len(twins)} people. {_STANDING}")
    if all(twin.flags for twin in twins):
        raise typer.Exit(1)


def _check_paths(table: Path | None, out: Path | None, waves: Path | None, force: bool) -> None:
    paths = [path.resolve() for path in (table, out, waves) if path]
    if len(set(paths)) < len(paths):
        raise InputError("The table, --out and --waves must differ. Name another file.")
    for path in filter(None, (out, waves)):
        check_file(path, force=force)


def _fit(people: Sequence["Measurements | InputError"], *, keep_waves: bool) -> list["Twin"]:
    from wearml.simulator.twin import Twin, fit_twins

    usable = [person for person in people if not isinstance(person, InputError)]
    with progress_bars() as progress:
        fitted = [
            twin if keep_waves else replace(twin, traces=None)
            for twin in fit_twins(usable, progress=progress if len(usable) > 1 else silent)
        ][::-1]
    return [
        Twin("bad_input", str(person)) if isinstance(person, InputError) else fitted.pop()
        for person in people
    ]


def _figures(twin: "Twin") -> dict[str, Any]:
    return _row(twin) | {"sensitivity": twin.sensitivity}


def _row(twin: "Twin") -> dict[str, Any]:
    numbers = twin.estimates | {"collinearity": twin.collinearity}
    rounded = {name: round(value, 3) for name, value in numbers.items()}
    return rounded | {"flags": twin.flags, "reason": twin.reason}


def _result_columns(inputs: Sequence[tuple[str, list]], twins: Sequence["Twin"]) -> dict[str, list]:
    """The input's columns, then ours. One that has the name of ours is kept as `input_NAME`."""
    from wearml.recordings.table import column_key

    rows = [_row(twin) for twin in twins]
    results = {name: [row[name] for row in rows] for name in rows[0]}
    kept: dict[str, list] = {}
    for heading, cells in inputs:
        while column_key(heading) in results or heading in kept:
            heading = f"input_{heading}"
        kept[heading] = cells
    return kept | results


def _wave_columns(twins: Sequence["Twin"]) -> dict[str, np.ndarray]:
    parts = []
    for row, twin in enumerate(twins, 1):
        if traces := twin.traces:
            steps = np.arange(len(traces.flow_mlps["aorta"]))
            parts.append(
                {"row": np.full(len(steps), row), "time_s": steps / traces.rate_hz}
                | {f"{site}_pressure_mmhg": wave for site, wave in traces.pressure_mmhg.items()}
                | {f"{site}_flow_mlps": wave for site, wave in traces.flow_mlps.items()}
            )
    return {name: np.concatenate([part[name] for part in parts]).round(3) for name in parts[0]}


def _print_twin(twin: "Twin") -> None:
    from wearml.simulator.twin.fitting import ESTIMATES
    from wearml.simulator.twin.results import COLLINEARITY_LIMIT

    if twin.flags:
        print(f"{twin.reason} Check the measurements, above all the PWV and its path length.")
        return
    rows = [
        (name, *(f"{twin.estimates[name + end]:#.4g}" for end in ("", "_low", "_high")))
        for name in ESTIMATES
    ]
    print_table("Estimates, with 90% intervals", ("", "estimate", "low", "high"), rows)
    shown = ("aortic_sbp_mmhg", "sv_ml", "co_lpm")
    changes = [
        (error, *(f"{change[name]:+.2f}" for name in shown))
        for error, change in twin.sensitivity.items()
    ]
    print_table("Sensitivity to the errors that the intervals assume", ("", *shown), changes)
    print(f"Identifiable: collinearity {twin.collinearity:.1f}, below {COLLINEARITY_LIMIT:g}.")
    print(_STANDING)
