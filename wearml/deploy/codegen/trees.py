"""Tree ensembles, as branches on the bits of floats: a few instructions a node, and no FPU."""

from collections import defaultdict

import numpy as np

from wearml.deploy.codegen.c_text import float_literal
from wearml.deploy.codegen.elementwise import combine
from wearml.deploy.codegen.node import Node
from wearml.deploy.codegen.program import Program, Tensor, UnsupportedError, Value, scalar

_TRUE_ABOVE = ("BRANCH_GT", "BRANCH_GTE")
_JUST_BELOW = ("BRANCH_LT", "BRANCH_GTE")
_EQUALITIES = {"BRANCH_EQ": "==", "BRANCH_NEQ": "!="}
_TREES_SHARING = 3
"""A compiler saves loads by sharing them among trees, but duplicates code if it sees too many."""
_NODES_A_FUNCTION = 2000
"""Compilers slow down greatly on much longer functions."""


def _at_most(value: str, threshold: np.float32) -> str:
    if threshold < 0:
        return f"WMK_AT_MOST_NEGATIVE({value}, {threshold.view(np.uint32):#x}u)"
    return f"WMK_AT_MOST_POSITIVE({value}, {abs(threshold).view(np.uint32):#x}u)"


class _Forest:
    def __init__(self, node: Node) -> None:
        self.targets = node.option("n_targets", 1)
        self._modes, self._features = node.option("nodes_modes"), node.option("nodes_featureids")
        self._thresholds = node.option("nodes_values")
        self._nan_is_true = node.option("nodes_missing_value_tracks_true", [0] * len(self._modes))
        trees = node.option("nodes_treeids")

        def keyed(tree_ids: list[int], name: str) -> list[tuple[int, int]]:
            return list(zip(tree_ids, node.option(name), strict=True))

        rows = {key: row for row, key in enumerate(keyed(trees, "nodes_nodeids"))}
        self._yes, self._no = (
            [rows.get(key, -1) for key in keyed(trees, f"nodes_{side}nodeids")]
            for side in ("true", "false")
        )
        self.roots = sorted(np.unique(trees, return_index=True)[1].tolist())
        self.leaves: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(self.targets, np.float32))
        owners = keyed(node.option("target_treeids"), "target_nodeids")
        for key, target, weight in zip(
            owners, node.option("target_ids"), node.option("target_weights"), strict=True
        ):
            self.leaves[rows[key]][target] += weight
        if not np.isfinite(list(self.leaves.values())).all():
            raise UnsupportedError("has a leaf that is not finite")
        self.leaf_table: list[np.ndarray] = []

    def tree(self, root: int) -> list[str]:
        """C that puts the answer in `leaf`. Jumps, unlike nesting, have no limit of depth."""
        lines, waiting, seen = [], [(root, False)], set()
        while waiting:
            row, is_labelled = waiting.pop()
            if row in seen:
                raise UnsupportedError("has branches that meet again")
            seen.add(row)
            label = f"node_{row}: " if is_labelled else ""
            if self._modes[row] == "LEAF":
                lines.append(f"{label}leaf = {self._answer(row)}; goto end_{root};")
            else:
                lines.append(f"{label}if (!({self._condition(row)})) goto node_{self._no[row]};")
                waiting += [(self._no[row], True), (self._yes[row], False)]
        return lines

    def _answer(self, row: int) -> str:
        if self.targets == 1:
            return float_literal(self.leaves[row][0])
        self.leaf_table.append(self.leaves[row])
        return str(len(self.leaf_table) - 1)

    def _condition(self, row: int) -> str:
        mode, threshold = self._modes[row], np.float32(self._thresholds[row])
        if mode not in ("BRANCH_LEQ", *_TRUE_ABOVE, *_JUST_BELOW, *_EQUALITIES) or np.isnan(
            threshold
        ):
            raise UnsupportedError("has a branch that is not a comparison with a number")
        value = f"x[{self._features[row]}]"
        if mode in _EQUALITIES:
            test = f"{value} {_EQUALITIES[mode]} {scalar(float(threshold))}"
        else:
            limit = (
                np.nextafter(threshold, np.float32(-np.inf)) if mode in _JUST_BELOW else threshold
            )
            test = "!" * (mode in _TRUE_ABOVE) + _at_most(value, limit)
        if self._nan_is_true[row]:
            return f"{test} || wmk_is_nan({value})"
        return f"{test} && !wmk_is_nan({value})" if mode in _TRUE_ABOVE else test


def _tree_ensemble(program: Program, node: Node) -> list[Value]:
    node.require(post_transform="NONE")
    aggregate = node.option("aggregate_function", "SUM")
    if aggregate not in ("SUM", "AVERAGE"):
        raise UnsupportedError(f"takes the {aggregate} of its trees")
    if any(each.name.endswith("_as_tensor") for each in node.proto.attribute):
        raise UnsupportedError("is in double precision")
    forest, value = _Forest(node), node.inputs[0]
    if not (isinstance(value, Tensor) and value.is_finite):
        value = combine(program, "wmk_positive_nan({})", value)
    value = program.stored(value)
    if value.size != value.shape[-1]:
        raise UnsupportedError("takes several rows for each row of the model's input")
    functions = _define_functions(program, forest)
    sums = program.buffer(1, forest.targets)
    program.write(np.zeros(forest.targets), sums.at())
    program.emit(
        *(f"{name}({value.at()}, {sums.at()});" for name in functions),
    )
    divisor = f" / {scalar(len(forest.roots))}" if aggregate == "AVERAGE" else ""
    base = np.array(node.option("base_values") or 0.0)
    return [combine(program, f"({{}}{divisor} + {{}})", sums, base)]


def _define_functions(program: Program, forest: _Forest) -> list[str]:
    trees = {root: forest.tree(root) for root in forest.roots}
    count = forest.targets
    if count == 1:
        leaf_type, add = "float", "sum_0 += leaf;"
    else:
        leaf_type, table = "int", program.table(np.array(forest.leaf_table))
        add = " ".join(f"sum_{t} += {table}[leaf * {count} + {t}];" for t in range(count))
    bodies: list[list[str]] = [[]]
    for number, (root, lines) in enumerate(trees.items(), 1):
        if bodies[-1] and len(bodies[-1]) + len(lines) > _NODES_A_FUNCTION:
            bodies.append([])
        bodies[-1] += [*lines, f"end_{root}: {add}"]
        if number % _TREES_SHARING == 0:
            bodies[-1].append("WMK_FORGET(x);")
    names = []
    for body in bodies:
        names.append(program.name("trees"))
        lines = [
            f"{leaf_type} leaf;",
            *(f"float sum_{t} = sums[{t}];" for t in range(count)),
            "(void)x;",
            *body,
            *(f"sums[{t}] = sum_{t};" for t in range(count)),
        ]
        header = f"WMK_SHARED void {names[-1]}(const float *x, float *sums) {{\n"
        program.definitions.append(header + "".join(f"    {line}\n" for line in lines) + "}")
    return names


OPERATORS = {"TreeEnsembleRegressor": _tree_ensemble}
