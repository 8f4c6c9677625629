"""The options of the commands that read recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from wearml.errors import InputError
from wearml.recordings import Recording, open_recording
from wearml.recordings.formats import Found, find_recordings, wfdb_header
from wearml.recordings.opening import text_options
from wearml.recordings.roles import ROLES
from wearml.recordings.source import TextOptions


def _option(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading")


Ecg = Annotated[str | None, _option("CH", "The ECG's name or number from 1, or 'none'.")]
Ppg = Annotated[str | None, _option("CH", "The PPG, likewise.")]
Ppg2 = Annotated[str | None, _option("CH", "A PPG at a second site.")]
Pressure = Annotated[str | None, _option("CH", "An arterial line or tonometer, in mmHg.")]
Accel = Annotated[str | None, _option("X,Y,Z", "An accelerometer's one or three channels, in g.")]
Rate = Annotated[
    str | None, _option("HZ", "The rate, if the input states none: 250, or ecg=250,ppg=100.")
]
Time = Annotated[str | None, _option("CH", "The column of times; 'none' makes --rate overrule.")]
TimeUnit = Annotated[str | None, _option("UNIT", "Of the times: s, ms, us, ns or min.")]
Decimal = Annotated[str | None, _option("MARK", "The decimal mark: point or comma.")]
Encoding = Annotated[str | None, _option("NAME", "The text's encoding, such as cp1251.")]


@dataclass(frozen=True)
class Options:
    channels: dict[str, str | None]
    rate: str | None
    time: str | None
    time_unit: str | None
    decimal: str | None
    encoding: str | None

    def open(self, location: str | Found) -> Recording:
        return open_recording(
            location,
            rate_hz=self.rates_hz(),
            channels=self.named(),
            time=self.time,
            time_unit=self.time_unit,
            decimal=self.decimal,
            encoding=self.encoding,
        )

    def named(self) -> dict[str, str | None]:
        return {role: name for role, name in self.channels.items() if name is not None}

    def text_options(self) -> TextOptions:
        return text_options(
            time=self.time, time_unit=self.time_unit, decimal=self.decimal, encoding=self.encoding
        )

    def rates_hz(self) -> dict[str, float | None]:
        rates: dict[str, float] = {}
        for part in self.rate.lower().split(",") if self.rate is not None else ():
            role, _, number = part.replace(" ", "").removesuffix("hz").rpartition("=")
            try:
                if role not in ("", *ROLES) or role in rates:
                    raise ValueError(role)
                rates[role] = float(number)
            except ValueError:
                raise InputError(
                    f"--rate {self.rate} is not understood. Give samples a second, as in "
                    "--rate 62.5 or --rate ecg=250,ppg=100."
                ) from None
        return {role: rates.get(role, rates.get("")) for role in ROLES}


def find_inputs(names: Sequence[str]) -> list[str | Found]:
    """Each recording that the arguments name, with folders searched."""
    inputs: list[str | Found] = []
    for name in names:
        is_folder = Path(name).is_dir() and name != "-" and not wfdb_header(Path(name))
        inputs += find_recordings(Path(name)) if is_folder else [name]
    return inputs
