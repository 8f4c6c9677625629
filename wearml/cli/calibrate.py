"""`wearml calibrate`: a person's profile from cuff readings."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from wearml.cli import reading
from wearml.cli.console import AsJson, Force, note, print_json, print_table
from wearml.errors import InputError
from wearml.outputs import check_file
from wearml.runtime.bundle import load_model, shipped_for
from wearml.runtime.calibration import METHODS, Method
from wearml.runtime.profile import STALE_DAYS, Profile

_SOURCE = (
    "A table of readings (recording, sbp_mmhg, dbp_mmhg); or one recording, with --sbp, --dbp."
)
Text = str | None
Number = float | None


def command(
    source: Annotated[Path, typer.Argument(metavar="TABLE|RECORDING", help=_SOURCE)],
    out: Annotated[Path, typer.Option(help="The profile to write, as JSON.")],
    sbp: Annotated[Number, typer.Option(help="The cuff's systolic pressure, mmHg.")] = None,
    dbp: Annotated[Number, typer.Option(help="The cuff's diastolic pressure, mmHg.")] = None,
    date: Annotated[Text, typer.Option(help="Of that reading, YYYY-MM-DD. Default: today.")] = None,
    model: Annotated[Text, typer.Option(help="Default: the shipped one that suits.")] = None,
    site: Annotated[str, typer.Option(help="Chooses the shipped model.")] = "finger",
    method: Annotated[str, typer.Option(help=f"{', '.join(METHODS)}.")] = "model",
    subtract_pep: Annotated[
        bool, typer.Option("--subtract-pep", help="Laws: take the pre-ejection period off.")
    ] = False,
    sensor_height_cm: Annotated[
        float, typer.Option(help="Laws: how far above the heart the sensor is worn.")
    ] = 0.0,
    flow_mps: Annotated[float, typer.Option(help="Fung's law: mean blood velocity.")] = 0.2,
    ppg_delay_ms: Annotated[Number, typer.Option(help="The PPG's delay, if known.")] = None,
    age: Annotated[Number, typer.Option(help="The wearer's age in years.")] = None,
    sex: Annotated[Text, typer.Option(help="female or male.")] = None,
    height_cm: Annotated[Number, typer.Option(help="The wearer's height.")] = None,
    weight_kg: Annotated[Number, typer.Option(help="The wearer's weight.")] = None,
    ecg: reading.Ecg = None,
    ppg: reading.Ppg = None,
    rate: reading.Rate = None,
    time: reading.Time = None,
    time_unit: reading.TimeUnit = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Fit a personal profile to one or more cuff readings and their recordings."""
    from wearml.recordings.table import read_table
    from wearml.training import cuff_sessions as cuff

    check_file(out, force=force)
    if out.resolve() == source.resolve():
        raise InputError(f"{out} is the input. Choose another name for the profile.")
    chosen = Method(method, subtract_pep, sensor_height_cm, flow_mps)
    options = reading.Options({"ecg": ecg, "ppg": ppg}, rate, time, time_unit, decimal, encoding)
    given = {"age_years": age, "sex": sex, "height_cm": height_cm, "weight_kg": weight_kg}
    person: dict[str, object] = {name: value for name, value in given.items() if value is not None}
    if sbp is not None and dbp is not None:
        opener, day = partial(options.open, str(source)), cuff.read_date(date, "--date")
        height = {"sensor_height_cm": sensor_height_cm}
        sessions = [cuff.Session(str(source), opener, sbp, dbp, **height, date=day)]
    elif any(
        each is not None for each in (sbp, dbp, date, ecg, ppg, *dataclasses.astuple(options)[1:])
    ):
        raise InputError(
            "For one recording, give both --sbp and --dbp. In a table, give the columns date, "
            "rate_hz, ecg_channel and ppg_channel instead of options."
        )
    else:
        sessions = cuff.sessions_of_table(source, sensor_height_cm)
        person = cuff.person_of_table(read_table(source)) | person
    name = model or shipped_for(sessions[0].open().rates_hz, site)
    if name is None:
        raise InputError(f"No shipped {site} model suits these channels. Give --ppg or --model.")
    loaded = load_model(name)
    profile = cuff.calibrate(sessions, loaded, chosen, person=person, ppg_delay_ms=ppg_delay_ms)
    profile.save(out, force=force)
    for concern in profile.concerns(loaded.checksum).values():
        note(f"wearml: warning: {concern}")
    if as_json:
        print_json({"profile": str(out)} | dataclasses.asdict(profile))
    else:
        _print(profile, out)


def _print(profile: Profile, out: Path) -> None:
    rows = [
        (
            "{sbp_mmhg:.0f}/{dbp_mmhg:.0f}".format(**each),
            "{model_sbp_mmhg:.0f}/{model_dbp_mmhg:.0f}".format(**each),
            *(f"{each[name]:.0f}" if name in each else "-" for name in ("hr_bpm", "pat_ms")),
        )
        for each in profile.readings
    ]
    title = f"Wrote {out}: {profile.model_name}, by the method '{profile.method}', {profile.date}."
    print_table(title, ("cuff, mmHg", "model before, mmHg", "hr_bpm", "pat_ms"), rows)
    if profile.delay_assumed:
        print(
            f"The PPG is delayed. The profile absorbs about {profile.ppg_delay_ms:.0f} ms; with "
            "the true delay unknown, a model of arrival time will give pressures only."
        )
    print(
        f"Intervals are {profile.sbp.half_width_mmhg:.0f}/{profile.dbp.half_width_mmhg:.0f} mmHg "
        "each way. Tracking a change of pressure has not been shown on real people. Calibrate "
        f"again within {STALE_DAYS} days."
    )
