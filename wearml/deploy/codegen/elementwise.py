"""Operators that act on each element. They make formulas, which merge into one loop."""

import math
from collections.abc import Sequence

import numpy as np
import onnx

from wearml.deploy.codegen.node import Node
from wearml.deploy.codegen.program import Program, Tensor, UnsupportedError, Value, scalar

_FLOAT, _BOOL = np.dtype(np.float32), np.dtype(bool)
_LONGEST_FORMULA = 600
_ARITHMETIC = {
    "Abs": "wmk_abs({})",
    "Add": "({} + {})",
    "Div": "({} / {})",
    "Exp": "wmk_exp({})",
    "Log": "wmk_log({})",
    "Mul": "({} * {})",
    "Neg": "(-{})",
    "Reciprocal": "(1.0f / {})",
    "Relu": "wmk_relu({})",
    "Round": "wmk_round({})",
    "Sigmoid": "wmk_sigmoid({})",
    "Sqrt": "wmk_sqrt({})",
    "Sub": "({} - {})",
    "Tanh": "wmk_tanh({})",
}
_TESTS = {
    "And": "({} * {})",
    "Greater": "(float)({} > {})",
    "IsNaN": "(float)wmk_is_nan({})",
    "Less": "(float)({} < {})",
    "Not": "(1.0f - {})",
    "Or": "wmk_max({}, {})",
}
_FOLDS = {"Max": "wmk_max({}, {})", "Min": "wmk_min({}, {})", "Sum": "({} + {})"}
_EXACT_POWERS = {2.0: "wmk_square({})", 0.5: "wmk_sqrt({})", 1.0: "{}", -1.0: "(1.0f / {})"}


def combine(program: Program, pattern: str, *operands: Value, dtype: np.dtype = _FLOAT) -> Tensor:
    """`pattern` of the operands, broadcast together."""
    shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    elements = (program.element(operand, _index(operand.shape, shape)) for operand in operands)
    result = Tensor(shape, dtype, formula=pattern.format(*elements))
    return program.stored(result) if len(result.formula) > _LONGEST_FORMULA else result


def _index(shape: Sequence[int], whole: Sequence[int]) -> str:
    """The flat index into `shape` that the flat index `i` of `whole` broadcasts from."""
    if math.prod(shape) == math.prod(whole):
        return "i"
    padded, terms = [1] * (len(whole) - len(shape)) + list(shape), []
    for axis, size in enumerate(padded):
        if size > 1:
            step, own_step = math.prod(whole[axis + 1 :]), math.prod(padded[axis + 1 :])
            wrap = f" % {size}" if math.prod(whole[:axis]) > 1 else ""
            terms.append(f"(unsigned)i / {step}{wrap} * {own_step}")
    return " + ".join(terms) or "0"


def _arithmetic(program: Program, node: Node) -> list[Value]:
    if node.inputs[0].dtype.kind != "f":
        raise UnsupportedError("computes with integers")
    return [combine(program, _ARITHMETIC[node.operator], *node.inputs)]


def _test(program: Program, node: Node) -> list[Value]:
    return [combine(program, _TESTS[node.operator], *node.inputs, dtype=_BOOL)]


def _fold(program: Program, node: Node) -> list[Value]:
    result = node.inputs[0]
    for operand in node.inputs[1:]:
        result = combine(program, _FOLDS[node.operator], result, operand, dtype=result.dtype)
    return [result]


def _where(program: Program, node: Node) -> list[Value]:
    return [combine(program, "({} != 0.0f ? {} : {})", *node.inputs, dtype=node.inputs[1].dtype)]


def _clip(program: Program, node: Node) -> list[Value]:
    result = node.inputs[0]
    for position, name, operator in ((1, "min", "Max"), (2, "max", "Min")):
        limit = node.option(name, node.optional(position))
        if limit is not None:
            limit = limit if isinstance(limit, Tensor) else np.asarray(limit)
            result = combine(program, _FOLDS[operator], result, limit, dtype=result.dtype)
    return [result]


def _power(program: Program, node: Node) -> list[Value]:
    base, exponent = node.inputs
    if isinstance(exponent, np.ndarray) and exponent.size == 1 and exponent.item() in _EXACT_POWERS:
        # The pattern leaves the exponent out, but its shape still broadcasts.
        return [combine(program, _EXACT_POWERS[exponent.item()], base, exponent)]
    return [combine(program, "wmk_pow({}, {})", base, exponent)]


def _leaky_relu(program: Program, node: Node) -> list[Value]:
    return [
        combine(program, f"wmk_leaky({{}}, {scalar(node.option('alpha', 0.01))})", *node.inputs)
    ]


def _cast(program: Program, node: Node) -> list[Value]:
    dtype, value = np.dtype(onnx.helper.tensor_dtype_to_np_dtype(node.option("to"))), node.inputs[0]
    if dtype not in (np.float32, bool, np.uint8, np.int8, np.int32, np.int64):
        raise UnsupportedError(f"converts to {dtype}")
    if dtype.kind in "iu" and value.dtype.kind == "f":
        return [combine(program, "wmk_truncate({})", value, dtype=dtype)]
    return [combine(program, "(float)({} != 0.0f)" if dtype == _BOOL else "{}", value, dtype=dtype)]


def _batch_normalisation(program: Program, node: Node) -> list[Value]:
    node.require(training_mode=0)
    value = node.inputs[0]
    gain, bias, mean, variance = (
        node.constant(position).reshape(-1, *[1] * (len(value.shape) - 2))
        for position in range(1, 5)
    )
    gain = gain / np.sqrt(variance + node.option("epsilon", 1e-5))
    return [combine(program, "({} * {} + {})", value, gain, bias - mean * gain)]


def _scaler(program: Program, node: Node) -> list[Value]:
    offset, scale = np.array(node.option("offset")), np.array(node.option("scale"))
    return [combine(program, "(({} - {}) * {})", node.inputs[0], offset, scale)]


OPERATORS = {
    **dict.fromkeys(_ARITHMETIC, _arithmetic),
    **dict.fromkeys(_TESTS, _test),
    **dict.fromkeys(_FOLDS, _fold),
    "BatchNormalization": _batch_normalisation,
    "Cast": _cast,
    "Clip": _clip,
    "LeakyRelu": _leaky_relu,
    "Pow": _power,
    "Scaler": _scaler,
    "Where": _where,
}
