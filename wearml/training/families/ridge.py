"""Ridge regression, with each target's penalty chosen on held-out people."""

from dataclasses import dataclass

import numpy as np
from sklearn import linear_model

from wearml.settings import between
from wearml.training.families.base import Family, Fitted, Task

_PENALTIES = np.logspace(-6, 2, 25)


@dataclass(frozen=True)
class Ridge(Family):
    penalty: float | None = between(None, 1e-9, 1e9)
    """On the squared weights, against the mean squared error."""

    def fit(self, task: Task) -> Fitted:
        count = task.targets.shape[1]
        penalties = np.full(count, self.penalty) if self.penalty else best_penalties(task)
        weights, bias = solve(task, penalties)
        return Fitted(
            predict=lambda inputs: inputs @ weights + bias,
            emit=lambda graph, rows: graph.affine(rows, weights, bias),
            chosen={"penalty": penalties.tolist()},
        )


def best_penalties(task: Task) -> np.ndarray:
    count = task.targets.shape[1]
    errors = np.zeros((len(_PENALTIES), count))
    for part, held in task.folds():
        # Every penalty in one decomposition, by repeating the targets.
        weights, bias = solve(part, np.repeat(_PENALTIES, count), repeats=len(_PENALTIES))
        estimates = (held.inputs @ weights + bias).reshape(-1, *errors.shape)
        errors += ((estimates - held.targets[:, None]) ** 2).sum(axis=0)
    return _PENALTIES[errors.argmin(axis=0)]


def solve(task: Task, penalties: np.ndarray, repeats: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Weights [F, T] and bias [T]."""
    targets = np.tile(task.targets.astype(float), repeats)
    model = linear_model.Ridge(alpha=penalties * len(targets), solver="svd")
    model.fit(task.inputs.astype(float), targets)
    return np.atleast_2d(model.coef_).T, np.atleast_1d(model.intercept_)
