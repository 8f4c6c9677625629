"""A person's calibration profile: its file, its standing, and its effect on estimates.

`firmware_stub/calibration/` applies the same tables on the device.
"""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wearml.errors import InputError
from wearml.outputs import new_file
from wearml.runtime.person import PERSON_INPUTS
from wearml.runtime.stored import read_document, write_document

FORMAT_VERSION = 1
KNOTS = 33
STALE_DAYS = 30


@dataclass(frozen=True)
class Curve:
    """pressure = table(driver + driver_per_bpm * hr) + mmhg_per_bpm * hr, on evenly set knots."""

    first: float
    last: float
    driver_per_bpm: float
    mmhg_per_bpm: float
    half_width_mmhg: float
    knots_mmhg: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.knots_mmhg) != KNOTS or self.last <= self.first or self.half_width_mmhg <= 0:
            raise ValueError(f"a curve needs {KNOTS} knots, a span and an interval")

    def at(self, driver: np.ndarray, hr_bpm: np.ndarray) -> np.ndarray:
        """Pressure in mmHg; NaN beyond the end knots."""
        rate = hr_bpm if self.driver_per_bpm or self.mmhg_per_bpm else 0.0
        knots = np.linspace(self.first, self.last, KNOTS)
        position = driver + self.driver_per_bpm * rate
        pressure = np.interp(position, knots, self.knots_mmhg, left=np.nan, right=np.nan)
        return pressure + self.mmhg_per_bpm * rate


@dataclass(frozen=True)
class Profile:
    """`from_arrival` says what drives the curves: arrival time, or the model's own estimates."""

    date: str
    method: str
    model_name: str
    model_checksum: str
    from_arrival: bool
    sbp: Curve
    dbp: Curve
    ppg_delay_ms: float = 0.0
    delay_assumed: bool = False
    """The delay was not known, only made plausible: true arrival times remain unknown."""
    person: dict[str, float] = field(default_factory=dict)
    readings: tuple[dict[str, float], ...] = ()
    """What it was fitted on, for the record."""

    def __post_init__(self) -> None:
        datetime.date.fromisoformat(self.date)
        if not self.person.keys() <= set(PERSON_INPUTS):
            raise ValueError(f"a person has only {', '.join(PERSON_INPUTS)}")

    @property
    def day(self) -> int:
        """The date as firmware counts it."""
        return (datetime.date.fromisoformat(self.date) - datetime.date(1970, 1, 1)).days

    def concerns(self, model_checksum: str, today: datetime.date | None = None) -> dict[str, str]:
        """Reasons to doubt this profile: a message for each flag."""
        found = {}
        age = (today or datetime.date.today()) - datetime.date.fromisoformat(self.date)
        if age.days > STALE_DAYS:
            found["stale_profile"] = (
                f"The profile is stale: it is {age.days} days old, and the limit is {STALE_DAYS}. "
                "Calibrate again."
            )
        if model_checksum != self.model_checksum:
            found["profile_mismatch"] = (
                f"The profile was made with another bundle ({self.model_name}, "
                f"{self.model_checksum[:8]}). Use that bundle, or calibrate again."
            )
        return found

    def apply(
        self, estimates: Mapping[str, np.ndarray], *, pat_ms: np.ndarray, hr_bpm: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The columns that change: the pressures and their intervals, NaN where not covered."""
        sbp = self.sbp.at(pat_ms if self.from_arrival else estimates["sbp_mmhg"], hr_bpm)
        dbp = self.dbp.at(pat_ms if self.from_arrival else estimates["dbp_mmhg"], hr_bpm)
        covered = (sbp > dbp) & (dbp > 0) & np.isfinite(estimates["sbp_mmhg"])
        pressures = {"sbp_mmhg": (sbp, self.sbp), "dbp_mmhg": (dbp, self.dbp)}
        if "aortic_sbp_mmhg" in estimates:
            aortic = estimates["aortic_sbp_mmhg"] + (sbp - estimates["sbp_mmhg"])
            pressures["aortic_sbp_mmhg"] = (aortic, self.sbp)
        columns = {}
        for name, (values, curve) in pressures.items():
            columns[name] = np.where(covered, values, np.nan).astype(np.float32)
            columns[f"{name}_low"] = columns[name] - np.float32(curve.half_width_mmhg)
            columns[f"{name}_high"] = columns[name] + np.float32(curve.half_width_mmhg)
        return columns

    def save(self, path: Path, *, force: bool = False) -> None:
        with new_file(path, force=force) as scratch:
            write_document(scratch, self, kind="profile", version=FORMAT_VERSION)


def load_profile(profile: str | os.PathLike[str] | Profile) -> Profile:
    if isinstance(profile, Profile):
        return profile
    if not Path(profile).is_file():
        raise InputError(f"There is no profile {profile}. Make one with `wearml calibrate`.")
    return read_document(Path(profile), Profile, kind="profile", version=FORMAT_VERSION)
