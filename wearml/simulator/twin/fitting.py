"""Newton's method on three measurements, for several people in each call to the solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearml.simulator.labels import measure
from wearml.simulator.solver import Resolution, simulate
from wearml.simulator.traces import Traces
from wearml.simulator.twin import body
from wearml.simulator.twin.measurements import Measurements

MATCHED = ("sbp_mmhg", "dbp_mmhg", "pwv_mps")
ESTIMATES = (
    "aortic_sbp_mmhg", "aortic_dbp_mmhg", "sv_ml", "co_lpm",
    "compliance_ml_per_mmhg", "resistance_mmhg_s_per_ml",
)  # fmt: skip

_CLOSE = 0.001
_MOST_STEPS, _LONGEST_STEP, _NUDGE = 10, 0.5, 0.03
_RESOLUTION = Resolution(settled_mmhg=0.03)


@dataclass(frozen=True)
class Fit:
    model: np.ndarray
    miss: float
    """The largest relative error in a measurement."""
    traces: Traces
    outputs: np.ndarray
    """`MATCHED`, then `ESTIMATES`."""
    slopes: np.ndarray
    """Of the outputs' logarithms, by each of the model's values."""


def fit_models(people: Sequence[Measurements]) -> list[Fit | None]:
    """None where no model gives the measurements."""
    models = {index: body.first_guess(person) for index, person in enumerate(people)}
    found = {}
    for _ in range(_MOST_STEPS):
        fits = _evaluate(people, models, range(body.FITTED))
        models = {}
        for index, fit in fits.items():
            if fit.miss < _CLOSE:
                found[index] = fit.model
            else:
                models[index] = _improved(people[index], fit)
    finished = _evaluate(people, found, range(body.FITTED + body.ASSUMED))
    return [finished.get(index) for index in range(len(people))]


def _evaluate(
    people: Sequence[Measurements], models: dict[int, np.ndarray], nudged: range
) -> dict[int, Fit]:
    """Solve each model and its neighbours, leaving out those that fail."""
    nudges = _NUDGE * np.eye(body.FITTED + body.ASSUMED)[nudged]
    subjects = [
        body.build_subject(people[index], variant)
        for index, model in models.items()
        for variant in (model, *(model + nudges))
    ]
    results = iter(simulate(subjects, sites=body.sites(), resolution=_RESOLUTION))
    fits = {}
    for index, model in models.items():
        own = [next(results) for _ in range(1 + len(nudges))]
        solved = [result for result in own if isinstance(result, Traces)]
        outputs = np.array([_outputs(traces) for traces in solved])
        if len(solved) == len(own) and np.all(outputs > 0):
            miss = np.abs(_misses(people[index], outputs[0])).max()
            slopes = np.log(outputs[1:] / outputs[0]).T / _NUDGE
            fits[index] = Fit(model, miss, solved[0], outputs[0], slopes)
    return fits


def _outputs(traces: Traces) -> list[float]:
    labels, _ = measure(traces)
    return [labels[name] for name in (*MATCHED, *ESTIMATES)]


def _misses(person: Measurements, outputs: np.ndarray) -> np.ndarray:
    return np.log([getattr(person, name) for name in MATCHED] / outputs[: len(MATCHED)])


def _improved(person: Measurements, fit: Fit) -> np.ndarray:
    step = np.linalg.lstsq(fit.slopes[: len(MATCHED)], _misses(person, fit.outputs))[0]
    step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
    model = fit.model.copy()
    model[: body.FITTED] = np.clip(model[: body.FITTED] + step, body.LOWEST, body.HIGHEST)
    return model
