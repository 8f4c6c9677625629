"""Support vector regression with a Gaussian kernel."""

import itertools
from dataclasses import dataclass

import numpy as np
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVR

from wearml.deploy.graph import Graph
from wearml.deploy.layers import emit_kernel
from wearml.settings import between
from wearml.training.families.base import Family, Fitted, Task, each_target, side_by_side

_COSTS = (1.0, 8.0, 64.0)
_WIDTHS = (0.02, 0.12, 0.7)  # gamma, times the number of inputs
_TUNING_ROWS = 1200
_GRAPH_BYTES = 300


@dataclass(frozen=True)
class SupportVectors(Family):
    cost: float | None = between(None, 1e-6, 1e4)
    gamma: float | None = between(None, 1e-9, 1e3)
    epsilon: float = between(0.05, 0, 1)
    """The error that costs nothing, in SDs of the target."""
    max_rows: int = between(5000, 10, 1e5)

    def fit(self, task: Task) -> Fitted:
        return side_by_side([self._fit_one(part) for part in each_target(task)])

    def _fit_one(self, task: Task) -> Fitted:
        width = task.inputs.shape[1]
        rows = self.max_rows
        if task.budget_bytes:  # any row may become a support vector
            rows = min(rows, max((task.budget_bytes - _GRAPH_BYTES) // (4 * (width + 2)) - 1, 2))
        costs = [self.cost] if self.cost else _COSTS
        gammas = [self.gamma] if self.gamma else [value / width for value in _WIDTHS]
        pairs = list(itertools.product(costs, gammas))
        folds = [
            (part.at_most(min(rows, _TUNING_ROWS)), held.at_most(_TUNING_ROWS))
            for part, held in (task.folds() if len(pairs) > 1 else [])
        ]
        best = min(
            pairs,
            key=lambda pair: sum(
                held.error(self._solve(fit, *pair).predict) for fit, held in folds
            ),
        )
        return self._solve(task.at_most(rows), *best)

    def _solve(self, task: Task, cost: float, gamma: float) -> Fitted:
        model = SVR(C=cost, gamma=gamma, epsilon=self.epsilon).fit(task.inputs, task.targets[:, 0])
        centres, weights = model.support_vectors_, model.dual_coef_.T
        if not len(centres):  # every target lay within epsilon of a constant
            centres, weights = np.zeros((1, task.inputs.shape[1])), np.zeros((1, 1))

        def emit(graph: Graph, rows: str) -> str:
            length = np.array((2 * gamma) ** -0.5)
            kernel = emit_kernel(graph, rows, centres, length, "gaussian")
            # A wide kernel is nearly constant; without that part, float32 sums lose less.
            level = float(rbf_kernel(centres[:200], gamma=gamma).mean())
            bias = model.intercept_ + level * weights.sum()
            return graph.affine(graph.op("Sub", kernel, level), weights, bias)

        chosen = {"cost": cost, "gamma": gamma, "support_vectors": len(centres)}
        return Fitted(lambda inputs: model.predict(inputs)[:, None], emit, chosen)
