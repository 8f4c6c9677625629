"""From a fitted model to estimates, with how far they can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from wearml.progress import Progress, silent
from wearml.simulator.subject import Subject
from wearml.simulator.traces import Traces
from wearml.simulator.twin import body
from wearml.simulator.twin.fitting import ESTIMATES, MATCHED, Fit, fit_models
from wearml.simulator.twin.measurements import Measurements

COLUMNS = tuple(name + end for name in ESTIMATES for end in ("", "_low", "_high"))
COLLINEARITY_LIMIT = 20.0
"""Below this, the measurements tell the parameters apart (Brun et al. 2001, as Bikia uses it)."""

_CUFF_SD_MMHG = 4.0
_RELATIVE_SDS = {
    "PWV": 0.08,
    "aortic diameter": body.DIAMETER_ERROR,
    "ejection time": 0.07,
    "muscular artery stiffness": 0.3,
    "peripheral compliance": 0.3,
}
ERRORS = (
    *(f"{name} +{_CUFF_SD_MMHG:g} mmHg" for name in ("SBP", "DBP")),
    *(f"{name} +{share:.0%}" for name, share in _RELATIVE_SDS.items()),
)
"""One assumed standard deviation of each measurement, and of what is not measured."""

_Z_90 = 1.645
_PEOPLE_AT_ONCE = 24


@dataclass(frozen=True)
class Twin:
    """One person's result. If `flags` is not empty, the estimates are NaN and `reason` says why."""

    flags: str = ""
    reason: str = ""
    estimates: dict[str, float] = field(default_factory=lambda: dict.fromkeys(COLUMNS, np.nan))
    """Each with `_low` and `_high`: the 90% interval that the `ERRORS` give."""
    collinearity: float = np.nan
    sensitivity: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each of the `ERRORS`, the change in each estimate."""
    subject: Subject | None = None
    traces: Traces | None = None


def fit_twins(people: Sequence[Measurements], *, progress: Progress = silent) -> Iterator[Twin]:
    """A twin for each person, in order. No one's result depends on the others."""
    for start in range(0, len(people), _PEOPLE_AT_ONCE):
        progress("Fitting", start, len(people))
        part = people[start : start + _PEOPLE_AT_ONCE]
        yield from map(_judge, part, fit_models(part))
    progress("Fitting", len(people), len(people))


def _judge(person: Measurements, fit: Fit | None) -> Twin:
    if fit is None:
        return Twin("no_fit", "No model gives these pressures with this PWV and heart rate.")
    values = dict(zip(ESTIMATES, fit.outputs[len(MATCHED) :].tolist(), strict=True))
    collinearity = _collinearity(fit.slopes[: len(MATCHED), : body.FITTED])
    if fault := _implausible(person, values):
        return Twin("implausible", fault, collinearity=collinearity)
    if not collinearity < COLLINEARITY_LIMIT:
        reason = "These measurements do not tell flow, resistance and compliance apart."
        return Twin("not_identifiable", reason, collinearity=collinearity)
    changes = _relative_changes(person, fit)
    spreads = np.exp(_Z_90 * np.linalg.norm(changes, axis=1))
    estimates = np.array(list(values.values()))
    bounded = np.column_stack([estimates, estimates / spreads, estimates * spreads])
    return Twin(
        estimates=dict(zip(COLUMNS, bounded.ravel().tolist(), strict=True)),
        collinearity=collinearity,
        sensitivity={
            error: dict(zip(ESTIMATES, (estimates * change).tolist(), strict=True))
            for error, change in zip(ERRORS, changes.T, strict=True)
        },
        subject=body.build_subject(person, fit.model),
        traces=fit.traces,
    )


def _collinearity(slopes: np.ndarray) -> float:
    directions = slopes / np.linalg.norm(slopes, axis=0)
    return float(1 / max(np.linalg.svd(directions, compute_uv=False).min(), 1e-9))


def _implausible(person: Measurements, values: dict[str, float]) -> str:
    """The limits are well beyond health, so that only faulty measurements should break them."""
    surface, usual_ml = body.surface_m2(person), body.usual_stroke_ml(person)
    for what, value, low, high, unit in (
        ("a stroke volume", values["sv_ml"], usual_ml / 2.5, usual_ml * 2.2, "mL"),
        ("a cardiac output", values["co_lpm"], 0.9 * surface, 8 * surface, "L/min"),
        ("a resistance", values["resistance_mmhg_s_per_ml"], 0.25, 4, "mmHg s/mL"),
        ("a compliance", values["compliance_ml_per_mmhg"], 0.1, 5, "mL/mmHg"),
    ):
        if not low <= value <= high:
            return (
                f"No plausible model fits: these measurements need {what} of {value:.3g} {unit}, "
                f"outside {low:.3g} to {high:.3g}."
            )
    return ""


def _relative_changes(person: Measurements, fit: Fit) -> np.ndarray:
    """(estimates, errors): what refitting after each error would do, to first order."""
    matched, estimated = np.split(fit.slopes, [len(MATCHED)])
    by_measurement = estimated[:, : body.FITTED] @ np.linalg.inv(matched[:, : body.FITTED])
    # A changed assumption moves the estimates itself, and again as the fit restores the match.
    by_assumption = estimated[:, body.FITTED :] - by_measurement @ matched[:, body.FITTED :]
    cuff = (_CUFF_SD_MMHG / person.sbp_mmhg, _CUFF_SD_MMHG / person.dbp_mmhg)
    return np.hstack([by_measurement, by_assumption]) * [*cuff, *_RELATIVE_SDS.values()]
