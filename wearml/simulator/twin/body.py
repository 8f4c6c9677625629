"""The model of one person: three fitted parameters, and the rest from age, sex and size.

The trends with age and the length of ejection follow Charlton et al. 2019.
"""

import math

import numpy as np

from wearml.simulator.network import Site, adult_network
from wearml.simulator.subject import Inflow, Subject, Wall
from wearml.simulator.twin.measurements import Measurements

# A model is logarithms: of the three values that are fitted, then of factors on four assumptions.
# `build_subject` gives their order.
FITTED, ASSUMED = 3, 4
LOWEST = np.log([8.0, 0.05, 2.0])
HIGHEST = np.log([300.0, 12.0, 35.0])

_NETWORK_HEIGHT_CM, _NETWORK_SURFACE_M2 = 172.0, 1.85
_USUAL_BMI = 24.5

# A large pulse can mean a large stroke or a narrow aorta, and the measurements cannot tell which.
# The most probable pair departs from the usual in both, by their spreads among people. At a given
# pulse, the stroke goes with about this power of the diameter.
_DIAMETER_SD, _STROKE_SD, _STROKE_POWER = 0.09, 0.22, 1.7
_NARROWING = _STROKE_POWER * (_DIAMETER_SD / _STROKE_SD) ** 2
DIAMETER_ERROR = math.hypot(_DIAMETER_SD, _NARROWING * _STROKE_SD)
"""The relative SD of a person's diameter about the one chosen so."""

_OUTFLOW_MMHG = Subject.outflow_mmhg


def sites() -> dict[str, Site]:
    """The cuff is read at the elbow, where amplification changes with age as it does in people."""
    usual = adult_network().sites
    return usual | {"brachial": usual["brachial"]._replace(fraction=1.0)}


def height_cm(person: Measurements) -> float:
    return person.height_cm or _NETWORK_HEIGHT_CM + 13 * (person.maleness - 0.5)


def surface_m2(person: Measurements) -> float:
    """Mosteller's formula."""
    height = height_cm(person)
    return math.sqrt(height * (person.weight_kg or _USUAL_BMI * (height / 100) ** 2) / 3600)


def usual_stroke_ml(person: Measurements) -> float:
    return (66.3 - 0.25 * (person.age_years - 25)) * surface_m2(person) / _NETWORK_SURFACE_M2


def first_guess(person: Measurements) -> np.ndarray:
    pulse_mmhg = person.sbp_mmhg - person.dbp_mmhg
    stroke_ml = math.sqrt(usual_stroke_ml(person) * 10 * pulse_mmhg / person.pwv_mps)
    driving_mmhg = max(person.dbp_mmhg + 0.42 * pulse_mmhg - _OUTFLOW_MMHG, 5)
    resistance = driving_mmhg / (stroke_ml * person.hr_bpm / 60)
    fitted = np.log([stroke_ml, resistance, 0.9 * person.pwv_mps])
    return np.r_[np.clip(fitted, LOWEST, HIGHEST), np.zeros(ASSUMED)]


def build_subject(person: Measurements, model: np.ndarray) -> Subject:
    stroke_ml, resistance, speed_mps, diameter, ejection, tone, beds = np.exp(model).tolist()
    years, size = person.age_years - 25, surface_m2(person) / _NETWORK_SURFACE_M2
    relative_stroke = stroke_ml / usual_stroke_ml(person)
    lvet_ms = 282 * math.exp((75 - person.hr_bpm) / 210) * relative_stroke**0.28
    lvet_ms = min(lvet_ms, 420, 0.6 * 60_000 / person.hr_bpm) * ejection
    return Subject(
        drive=Inflow(sv_ml=stroke_ml, lvet_ms=lvet_ms, peak_flow_ms=min(79, 0.35 * lvet_ms)),
        hr_bpm=person.hr_bpm,
        wall=Wall(law="power", reference_mmhg=person.dbp_mmhg, pwv_mps=speed_mps),
        length_scale=height_cm(person) / _NETWORK_HEIGHT_CM,
        radius_scale=size**0.45 * (0.97 + 0.06 * person.maleness),
        large_artery_scale=(1 + 0.00365 * years) * diameter / relative_stroke**_NARROWING,
        proximal_aorta_scale=1 + 0.008 * years,
        tone=tone,
        resistance_mmhg_s_per_ml=resistance,
        peripheral_compliance_scale=beds * size * max(1 - years / 88, 0.25),
    )
