"""Fitting a person's profile to cuff readings.

Every method is a line through the mean reading. Its slopes start at the model's or the law's own
and move only as far as the readings justify, so one reading sets just an offset.
"""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from wearml.errors import InputError
from wearml.runtime import pressure_laws as laws
from wearml.runtime.model import Model
from wearml.runtime.profile import KNOTS, Curve, Profile

LAWS = ("logarithmic", "inverse", "hr-augmented", "fung-thin", "fung-thick")
METHODS = ("model", *LAWS)

_CUFF_SD_MMHG = 5.0
_Z_90 = 1.645
_SLOPE_PRIOR_SD = 0.5
_HR_PRIOR_SD_MMHG_PER_BPM = 0.4
_MODEL_SPAN_MMHG = 160.0  # each way from the calibration
_TRANSIT_SPAN = (0.55, 1.5)  # of the calibration's transit time
_SHORTEST_TRANSIT_MS = 25.0
_PATH_OVER_HEIGHT, _USUAL_HEIGHT_CM = 0.5, 170.0  # heart to finger
_RAISED_SHARE = 0.5  # an arm's mean height is half its hand's


@dataclass(frozen=True)
class Reading:
    """A cuff reading, and what the sensors and the uncalibrated model said at the time."""

    sbp_mmhg: float
    dbp_mmhg: float
    hr_bpm: float
    pat_ms: float = math.nan
    model_sbp_mmhg: float = math.nan
    model_dbp_mmhg: float = math.nan
    sensor_height_cm: float = 0.0
    """Of the PPG sensor, above the heart."""


@dataclass(frozen=True)
class Method:
    """A way to calibrate. All but `name` concern the classical laws."""

    name: str = "model"
    subtract_pep: bool = False
    sensor_height_cm: float = 0.0
    """Above the heart, where the sensor will be worn."""
    flow_mps: float = 0.2
    """Mean blood velocity along the path, for Fung's law."""

    def __post_init__(self) -> None:
        if self.name not in METHODS:
            raise InputError(f"There is no method '{self.name}'. Use {', '.join(METHODS)}.")
        if not (abs(self.sensor_height_cm) <= 150 and 0 <= self.flow_mps <= 1):
            raise InputError("Give a sensor height within 150 cm, and a flow of 0 to 1 m/s.")


def check_cuff(sbp_mmhg: float, dbp_mmhg: float) -> None:
    if not (40 <= sbp_mmhg <= 300 and 20 <= dbp_mmhg <= min(200, sbp_mmhg - 5)):
        raise InputError(
            f"{sbp_mmhg:g}/{dbp_mmhg:g} is not a possible cuff reading. Give mmHg, with the "
            "systolic pressure above the diastolic."
        )


def assumed_delay_ms(clock_offsets_ms: np.ndarray) -> float | None:
    """From beats' `clock_offset_ms`: a delay that makes their arrival time usual, if needed."""
    known = clock_offsets_ms[np.isfinite(clock_offsets_ms)]
    return float(round(np.median(known))) if len(known) > len(clock_offsets_ms) / 4 else None


def fit_profile(
    readings: Sequence[Reading],
    model: Model,
    method: Method | None = None,
    *,
    date: datetime.date | None = None,
    person: Mapping[str, float] | None = None,
    ppg_delay_ms: float = 0.0,
    delay_assumed: bool = False,
) -> Profile:
    """`person` holds the model inputs, and `ppg_delay_ms` the delay, that the readings used."""
    method, person = method or Method(), dict(person or {})
    _check_readings(readings, method)
    path_m = _PATH_OVER_HEIGHT * person.get("height_cm", _USUAL_HEIGHT_CM) / 100
    sbp, dbp = (
        _fit_curve(readings, target, method, path_m, _model_half_width(model, target))
        for target in ("sbp_mmhg", "dbp_mmhg")
    )
    return Profile(
        date=(date or datetime.date.today()).isoformat(),
        method=method.name,
        model_name=model.manifest.name,
        model_checksum=model.checksum,
        from_arrival=method.name in LAWS,
        sbp=sbp,
        dbp=dbp,
        ppg_delay_ms=float(ppg_delay_ms),
        delay_assumed=delay_assumed,
        person=person,
        readings=tuple(
            {name: round(float(v), 2) for name, v in asdict(reading).items() if math.isfinite(v)}
            for reading in readings
        ),
    )


def _check_readings(readings: Sequence[Reading], method: Method) -> None:
    if not readings:
        raise InputError("There is no cuff reading. Give at least one.")
    for reading in readings:
        check_cuff(reading.sbp_mmhg, reading.dbp_mmhg)
        if method.name in LAWS and not math.isfinite(reading.pat_ms + reading.hr_bpm):
            raise InputError(
                f"The {method.name} law needs an arrival time. Record ECG with the PPG, or use "
                "the method 'model'."
            )
        if method.name in LAWS:
            continue
        if not math.isfinite(reading.model_sbp_mmhg + reading.model_dbp_mmhg):
            raise InputError("The model gave no pressure for a reading. Record it again, at rest.")
        if method.subtract_pep or method.sensor_height_cm or reading.sensor_height_cm:
            raise InputError(
                "The PEP and height corrections belong to the classical laws. Leave them out, or "
                f"choose the method {', '.join(LAWS)}."
            )


def _model_half_width(model: Model, name: str) -> float:
    """How far off a change may be. Unmeasured, it is taken as the spread between people."""
    target = next((target for target in model.manifest.targets if target.name == name), None)
    if target is None:
        raise InputError(f"The model {model.manifest.name} gives no {name}. Choose one that does.")
    return target.change_half_width or _Z_90 * (target.sd or 15.0)


def _fit_curve(
    readings: Sequence[Reading], target: str, method: Method, path_m: float, half_width: float
) -> Curve:
    def column(name: str) -> np.ndarray:
        return np.array([getattr(reading, name) for reading in readings], float)

    # The arteries on the way to a raised sensor hold less pressure than the cuff reads.
    mmhg_per_cm = _RAISED_SHARE * laws.MMHG_PER_CM
    pressure = column(target) - mmhg_per_cm * column("sensor_height_cm")
    hr_bpm = np.nan_to_num(column("hr_bpm"))
    driver_per_bpm = -laws.PEP_MS_PER_BPM * method.subtract_pep
    if method.name == "model":
        drivers = column(f"model_{target}")
        knots = drivers.mean() + np.linspace(-_MODEL_SPAN_MMHG, _MODEL_SPAN_MMHG, KNOTS)
        shape = knots
    else:
        pep_ms = laws.PEP_AT_ZERO_RATE_MS * method.subtract_pep
        drivers = column("pat_ms") + driver_per_bpm * hr_bpm
        knots, shape = _tabulate_law(method, drivers - pep_ms, float(pressure.mean()), path_m)
        knots = knots + pep_ms

    terms = np.column_stack([np.interp(drivers, knots, shape), hr_bpm])
    slopes, misfit_sd = _fit_slopes(terms, pressure, with_rate=method.name == "hr-augmented")
    offset = pressure.mean() - terms.mean(axis=0) @ slopes + mmhg_per_cm * method.sensor_height_cm
    cuff_error = _Z_90 * _CUFF_SD_MMHG / math.sqrt(len(readings))
    return Curve(
        first=float(knots[0]),
        last=float(knots[-1]),
        driver_per_bpm=driver_per_bpm + 0.0,
        mmhg_per_bpm=float(slopes[1]),
        # Readings that the line misses widen the interval; a few that it fits never narrow it.
        half_width_mmhg=round(math.hypot(max(half_width, _Z_90 * misfit_sd), cuff_error), 2),
        knots_mmhg=tuple(np.round(offset + slopes[0] * shape, 3).tolist()),
    )


def _tabulate_law(
    method: Method, transits_ms: np.ndarray, pressure_mmhg: float, path_m: float
) -> tuple[np.ndarray, np.ndarray]:
    if transits_ms.min() < _SHORTEST_TRANSIT_MS:
        raise InputError(
            f"A transit time of {transits_ms.min():.0f} ms is too short for a pressure law. Check "
            "the PPG's delay, or leave out the PEP correction."
        )
    reference_ms = float(transits_ms.mean())
    ends_ms = (_TRANSIT_SPAN[0] * transits_ms.min(), _TRANSIT_SPAN[1] * transits_ms.max())
    knots_ms = np.linspace(*ends_ms, KNOTS)
    simple = {"logarithmic": laws.logarithmic, "inverse": laws.inverse, "hr-augmented": laws.linear}
    if method.name in simple:
        return knots_ms, simple[method.name](knots_ms, reference_ms)
    return knots_ms, laws.fung(
        knots_ms,
        reference_ms,
        reference_mmhg=pressure_mmhg,
        path_m=path_m,
        flow_mps=method.flow_mps,
        thick=method.name == "fung-thick",
    )


def _fit_slopes(
    terms: np.ndarray, pressure: np.ndarray, *, with_rate: bool
) -> tuple[np.ndarray, float]:
    """Bayesian linear regression on (the law's shape, heart rate), and the SD of what is left."""
    prior = np.array([1.0, 0.0])
    prior_sd = np.array([_SLOPE_PRIOR_SD, _HR_PRIOR_SD_MMHG_PER_BPM * with_rate])
    terms, pressure = terms - terms.mean(axis=0), pressure - pressure.mean()
    scaled = terms * prior_sd
    normal = scaled.T @ scaled + _CUFF_SD_MMHG**2 * np.eye(2)
    slopes = prior + prior_sd * np.linalg.solve(normal, scaled.T @ (pressure - terms @ prior))
    # Noisy readings must never turn the physiology round.
    slopes[0] = max(slopes[0], 0.0)
    misfit = pressure - terms @ slopes
    return slopes, math.sqrt(misfit @ misfit / max(len(misfit) - 1, 1))
