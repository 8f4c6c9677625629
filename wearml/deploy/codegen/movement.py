"""Operators that only rearrange or reduce elements."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from wearml.deploy.codegen.elementwise import combine
from wearml.deploy.codegen.node import Node
from wearml.deploy.codegen.program import Program, Tensor, UnsupportedError, Value

_REARRANGING = (
    "Concat", "Expand", "Flatten", "Gather", "Identity", "Reshape", "Slice", "Split", "Squeeze",
    "Transpose", "Unsqueeze",
)  # fmt: skip
_REDUCING = {"ReduceMax": "max", "ReduceMin": "min", "ReduceSum": "sum", "ReduceMean": "sum"}
_POOLING = {"GlobalMaxPool": "ReduceMax", "GlobalAveragePool": "ReduceMean"}


def positions(value: Value) -> np.ndarray:
    return np.arange(value.size).reshape(value.shape)


def select(program: Program, source: Value, picks: np.ndarray) -> Value:
    """The elements at these flat positions, in the shape of `picks`."""
    if isinstance(source, np.ndarray):
        return source.ravel()[picks]
    flat = picks.ravel()
    if not flat.size:
        return np.zeros(picks.shape, source.dtype)
    is_run = bool(np.all(np.diff(flat) == 1))
    if is_run and flat.size == source.size:
        return replace(source, shape=picks.shape)
    source = program.stored(source)
    if is_run:
        return replace(source, shape=picks.shape, offset=source.offset + int(flat[0]))
    table = program.table(flat.astype(np.min_scalar_type(flat.max())))
    return Tensor(picks.shape, source.dtype, formula=f"{source.at()}[{table}[i]]")


def _rearrange(program: Program, node: Node) -> list[Value]:
    """Let the reference implementation move the elements' positions, and copy what it did."""
    sources = node.inputs if node.operator == "Concat" else node.inputs[:1]
    starts = np.cumsum([0, *(source.size for source in sources)])
    moved = node.evaluate([positions(s) + start for s, start in zip(sources, starts, strict=False)])
    whole = sources[0] if len(sources) == 1 else _end_to_end(program, sources)
    return [select(program, whole, picks) for picks in moved]


def _end_to_end(program: Program, sources: Sequence[Value]) -> Tensor:
    whole = replace(program.buffer(sum(s.size for s in sources)), dtype=sources[0].dtype)
    offset = 0
    for source in sources:
        if source.size:
            program.write(source, whole.at(offset))
        offset += source.size
    return whole


def _shape(program: Program, node: Node) -> list[Value]:
    return [*node.evaluate([positions(node.inputs[0])])]


def _reduce(program: Program, node: Node) -> list[Value]:
    node.require(noop_with_empty_axes=0)
    value, operator = node.inputs[0], _POOLING.get(node.operator, node.operator)
    rank = len(value.shape)
    stated = (
        range(2, rank) if node.operator in _POOLING else node.option("axes", node.constant(1, ()))
    )
    axes = sorted(int(axis) % rank for axis in stated) or list(range(rank))
    if any(later != axis + 1 for axis, later in pairwise(axes)):
        raise UnsupportedError("reduces axes that are not neighbours")
    before, within, after = (
        value.shape[: axes[0]],
        value.shape[axes[0] : axes[-1] + 1],
        value.shape[axes[-1] + 1 :],
    )
    kept = (1,) * len(within) if node.option("keepdims", 1) else ()
    source, result = program.stored(value), program.buffer(*before, *kept, *after)
    sizes = ", ".join(str(math.prod(part)) for part in (before, within, after))
    program.emit(f"wmk_reduce_{_REDUCING[operator]}({source.at()}, {sizes}, {result.at()}, 1);")
    if operator == "ReduceMean":
        return [combine(program, "({} / {})", result, np.array(math.prod(within)))]
    return [result]


OPERATORS = {
    **dict.fromkeys(_REARRANGING, _rearrange),
    **dict.fromkeys([*_REDUCING, *_POOLING], _reduce),
    "Shape": _shape,
}
