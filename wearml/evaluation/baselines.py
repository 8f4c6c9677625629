"""Estimates that need no signal. A model has skill only as far as it beats them."""

from collections.abc import Mapping

import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold

from wearml.evaluation.metrics import person_weights
from wearml.runtime.person import PERSON_INPUTS

MEAN = "population mean"
DEMOGRAPHICS = "demographics alone"
CALIBRATION = "repeating the calibration"
LAW = " law"
"""How the name of a classical law of arrival time ends."""

_FOLDS = 10
_MIN_PEOPLE_FOR_DEMOGRAPHICS = 10


def baseline_estimates(
    reference: np.ndarray, people: np.ndarray, facts: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The mean and, where any are known, a ridge on demographics: both from other people only.

    They learn from the very population that is scored, so no shift between populations weakens
    them. One person alone has no baseline.
    """
    known = np.isfinite(reference)
    everyone = np.unique(people[known])
    if len(everyone) < 2:
        return {}
    columns = _demographic_columns(facts, len(reference))
    estimates = {MEAN: np.full(len(reference), np.nan)}
    if columns.size and len(everyone) >= _MIN_PEOPLE_FOR_DEMOGRAPHICS:
        estimates[DEMOGRAPHICS] = estimates[MEAN].copy()
    for _, fold in KFold(min(_FOLDS, len(everyone)), shuffle=True, random_state=0).split(everyone):
        held = np.isin(people, everyone[fold])
        others = known & ~held
        weights = person_weights(people[others])
        estimates[MEAN][held] = np.average(reference[others], weights=weights)
        if DEMOGRAPHICS in estimates:
            ridge = RidgeCV(np.geomspace(0.1, 1e4, 11))
            ridge.fit(*_person_means(columns[others], reference[others], people[others]))
            estimates[DEMOGRAPHICS][held] = ridge.predict(columns[held])
    return estimates


def _demographic_columns(facts: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
    """Standardised, with the mean where a value is unknown. Age acts on arteries as a curve."""
    age, male, height, weight = (
        np.asarray(facts.get(name, np.full(rows, np.nan)), float) for name in PERSON_INPUTS
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        candidates = np.ma.masked_invalid([age, age**2, male, height, weight, weight / height**2]).T
    candidates = candidates[:, np.ma.filled(candidates.ptp(axis=0), 0) > 0]
    return np.ma.filled((candidates - candidates.mean(axis=0)) / candidates.std(axis=0), 0)


def _person_means(
    columns: np.ndarray, reference: np.ndarray, people: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One row a person, so that the ridge's leave-one-out leaves out a person."""
    person, weights = np.unique(people, return_inverse=True)[1], person_weights(people)
    means = np.column_stack([np.bincount(person, weights * v) for v in (*columns.T, reference)])
    return means[:, :-1], means[:, -1]
