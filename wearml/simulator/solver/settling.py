"""Reaching the periodic state in few beats."""

import numpy as np

_MEMORY = 6


class Settler:
    """Chooses each beat's starting state from how the earlier beats ended.

    The slow filling of the arteries is extrapolated from its known decay. Anderson's method then
    mixes the latest beats so as to cancel what is left. Mixing conserves the volume of blood.
    """

    def __init__(
        self, *, weights: np.ndarray, filling: np.ndarray, volumes: np.ndarray, decay: float
    ) -> None:
        """For each state: its worth in Pa, its change when the arteries fill by 1 Pa, and the
        arterial volume that a unit of it holds."""
        self._watched = np.flatnonzero(weights)
        self._weights = weights[self._watched]
        self._filling = filling
        self._rise_to_come = volumes * (decay / (1 - decay) / (volumes @ filling))
        self._starts: list[np.ndarray] = []
        self._misses: list[np.ndarray] = []

    def error(self, start: np.ndarray, end: np.ndarray) -> float:
        """An estimate, in Pa, of how far a beat is from the periodic one."""
        change = end - start
        largest = np.abs(change[self._watched] * self._weights).max()
        return float(largest + abs(self._rise_to_come @ change))

    def next_start(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        target = end + self._filling * (self._rise_to_come @ (end - start))
        miss = (target - start)[self._watched] * self._weights
        if self._misses and np.abs(miss).max() > 2 * np.abs(self._misses[-1]).max():
            self._starts, self._misses = [], []
        self._starts = [*self._starts[-_MEMORY:], target]
        self._misses = [*self._misses[-_MEMORY:], miss]
        if len(self._misses) < 2:
            return target
        changes = miss - np.array(self._misses[:-1])
        gram = changes @ changes.T
        gram += np.diag(1e-6 * gram.diagonal() + 1e-12)
        shares = np.linalg.solve(gram, changes @ miss)
        return target - shares @ (target - np.array(self._starts[:-1]))
