"""Which inputs a model leans on (permutation importance, Breiman 2001)."""

import string
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from wearml.evaluation.metrics import person_weights

_MIN_WAVE_SAMPLES = 8
_SHUFFLES = 5


def wave_samples(names: Sequence[str]) -> np.ndarray:
    """Indices of a wave's samples: the largest group of names that differ only in a last number."""
    stems = [name.rstrip(string.digits) for name in names]
    stem, count = Counter(stems).most_common(1)[0]
    return np.flatnonzero([count >= _MIN_WAVE_SAMPLES and each == stem for each in stems])


def permutation_importance(
    predict: Callable[[np.ndarray], np.ndarray],
    inputs: np.ndarray,
    names: Sequence[str],
    reference: np.ndarray,
    people: np.ndarray,
) -> dict[str, np.ndarray]:
    """By input, the rise in each target's RMSE when it is shuffled between rows.

    A wave's samples are shuffled together, since a wave with one foreign sample is no wave.
    """
    answered = np.isfinite(predict(inputs)).all(axis=1)
    inputs, reference, weights = (
        inputs[answered],
        reference[answered],
        person_weights(people[answered]),
    )

    def rmse(rows: np.ndarray) -> np.ndarray:
        squares = np.ma.masked_invalid((predict(rows) - reference) ** 2)
        return np.sqrt(np.ma.filled(np.ma.average(squares, axis=0, weights=weights), np.nan))

    samples = wave_samples(names)
    groups = {name: [index] for index, name in enumerate(names) if index not in samples}
    if len(samples):
        groups[names[samples[0]].rstrip(string.digits) + "*"] = samples.tolist()
    rng, intact, rises = np.random.default_rng(0), rmse(inputs), {}
    for name, columns in groups.items():
        shuffled, errors = inputs.copy(), []
        for _ in range(_SHUFFLES):
            shuffled[:, columns] = rng.permutation(inputs[:, columns])
            errors.append(rmse(shuffled))
        rises[name] = np.mean(errors, axis=0) - intact
    return rises
