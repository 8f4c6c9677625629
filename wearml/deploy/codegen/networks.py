"""Dense, convolutional, pooling and recurrent layers."""

import math

import numpy as np

from wearml.deploy.codegen.elementwise import combine
from wearml.deploy.codegen.node import Node
from wearml.deploy.codegen.program import Program, Tensor, UnsupportedError, Value, scalar

_INTERLEAVED = 4


def _weights(program: Program, matrix: np.ndarray) -> str:
    """A table of (outputs, inputs), in the order that wmk_product reads."""
    whole = len(matrix) // _INTERLEAVED * _INTERLEAVED
    blocks = matrix[:whole].reshape(-1, _INTERLEAVED, matrix.shape[1]).transpose(0, 2, 1)
    dtype = np.int8 if matrix.dtype == np.int8 else np.float32
    return program.table(np.concatenate([blocks.ravel(), matrix[whole:].ravel()]).astype(dtype))


def _product(program: Program, source: str, matrix: np.ndarray, target: str, step: int = 1) -> str:
    kernel = "wmk_product_int8" if matrix.dtype == np.int8 else "wmk_product"
    outputs, inputs = matrix.shape
    return (
        f"{kernel}({source}, {_weights(program, matrix)}, {inputs}, {outputs}, {target}, {step});"
    )


def _operands(program: Program, node: Node, spare: int = 0) -> tuple[str, np.ndarray]:
    """A pointer to the input, and the weights. Integer ones have lost their zero points."""
    value, weights = node.inputs[0], node.constant(1)
    if not node.operator.endswith("Integer"):
        return program.stored(value).at(), weights
    zero, weight_zero = node.constant(2, np.array(0)), node.constant(3, np.array(0))
    if zero.size > 1 or weight_zero.size > 1:
        raise UnsupportedError("has a zero point for each row or column")
    weights = weights.astype(int) - weight_zero.item()
    if not -128 <= weights.min() <= weights.max() <= 127:
        raise UnsupportedError("has weights that need 9 bits about their zero point")
    scratch = program.integers(value.size + spare)
    centred = f"(int16_t)((int32_t){program.element(value)} - ({zero.item()}))"
    program.emit(f"for (int i = 0; i < {value.size}; i++) {scratch}[i] = {centred};")
    return scratch, weights.astype(np.int8)


def _dense(program: Program, source: str, leading: tuple[int, ...], matrix: np.ndarray) -> Tensor:
    (outputs, inputs), result = matrix.shape, program.buffer(*leading, len(matrix))
    if math.prod(leading) == 1:
        program.emit(_product(program, source, matrix, result.at()))
    else:
        call = _product(
            program, f"{source} + k * {inputs}", matrix, f"{result.at()} + k * {outputs}"
        )
        program.emit(f"for (int k = 0; k < {math.prod(leading)}; k++) {call}")
    return result


def _matrix_product(program: Program, node: Node) -> list[Value]:
    source, matrix = _operands(program, node)
    if matrix.ndim != 2:
        raise UnsupportedError("has weights that are not a matrix")
    return [_dense(program, source, node.inputs[0].shape[:-1], matrix.T)]


def _gemm(program: Program, node: Node) -> list[Value]:
    node.require(transA=0)
    source, matrix = _operands(program, node)
    result = _dense(
        program, source, node.inputs[0].shape[:1], matrix if node.option("transB") else matrix.T
    )
    terms = [(result, "alpha"), *((bias, "beta") for bias in node.inputs[2:])]
    factors = (node.option(name, 1) for _, name in terms)
    pattern = " + ".join("{}" if factor == 1 else f"{scalar(factor)} * {{}}" for factor in factors)
    if pattern == "{}":
        return [result]
    return [combine(program, f"({pattern})", *(value for value, _ in terms))]


def _linear_regressor(program: Program, node: Node) -> list[Value]:
    node.require(post_transform="NONE")
    value = program.stored(node.inputs[0])
    matrix = np.reshape(node.option("coefficients"), (node.option("targets", 1), -1))
    result = _dense(program, value.at(), value.shape[:-1], matrix)
    return [combine(program, "({} + {})", result, np.array(node.option("intercepts", 0.0)))]


def _window(program: Program, node: Node, channels: int, width: int) -> tuple[str, int]:
    """A pointer to the node's wmk_window, and the number of positions that it takes."""
    shape = node.inputs[0].shape
    if len(shape) != 3 or shape[0] != 1:
        raise UnsupportedError("is not one-dimensional")
    node.require(ceil_mode=0)
    length, (stride,), (dilation,) = (
        shape[2],
        node.option("strides", [1]),
        node.option("dilations", [1]),
    )
    span, padding = (width - 1) * dilation + 1, node.option("auto_pad", "NOTSET")
    left, right = node.option("pads", [0, 0])
    if padding.startswith("SAME"):
        total = max((math.ceil(length / stride) - 1) * stride + span - length, 0)
        left = total // 2 if padding == "SAME_UPPER" else total - total // 2
        right = total - left
    name = program.name("window")
    fields = ", ".join(map(str, (channels, length, width, stride, dilation, left)))
    program.definitions.append(f"static const wmk_window {name} = {{{fields}}};")
    return f"&{name}", (length + left + right - span) // stride + 1


def _convolution(program: Program, node: Node) -> list[Value]:
    filters, channels, width = node.constant(1).shape[:3]
    window, count = _window(program, node, channels, width)
    source, weights = _operands(program, node, spare=channels * width)
    is_integer = weights.dtype == np.int8
    patch = (
        f"{source} + {node.inputs[0].size}" if is_integer else program.buffer(channels * width).at()
    )
    kernel, result = (
        "wmk_patch_int8" if is_integer else "wmk_patch",
        program.buffer(1, filters, count),
    )
    groups = node.option("group", 1)
    for group, part in enumerate(weights.reshape(groups, filters // groups, -1)):
        start, target = (
            group * channels * node.inputs[0].shape[2],
            result.at(group * len(part) * count),
        )
        program.emit(
            f"for (int k = 0; k < {count}; k++) {{",
            f"    {kernel}({source} + {start}, {window}, k, 0, {patch});",
            f"    {_product(program, patch, part, f'{target} + k', count)}",
            "}",
        )
    if is_integer or node.optional(2) is None:
        return [result]
    return [combine(program, "({} + {})", result, node.constant(2)[:, None])]


def _pool(program: Program, node: Node) -> list[Value]:
    if any(node.proto.output[1:]):
        raise UnsupportedError("gives the positions of its maxima")
    value, width = program.stored(node.inputs[0]), node.option("kernel_shape")[0]
    channels, is_max = value.shape[1], node.operator == "MaxPool"
    window, count = _window(program, node, channels, width)
    is_padded = any(node.option("pads", ())) or node.option("auto_pad", "").startswith("SAME")
    if is_padded and not is_max and not node.option("count_include_pad"):
        raise UnsupportedError("averages without counting its padding")
    patch, result = program.buffer(channels * width).at(), program.buffer(1, channels, count)
    kind, pad = ("max", scalar(-math.inf)) if is_max else ("sum", "0")
    program.emit(
        f"for (int k = 0; k < {count}; k++) {{",
        f"    wmk_patch({value.at()}, {window}, k, {pad}, {patch});",
        f"    wmk_reduce_{kind}({patch}, {channels}, {width}, 1, {result.at()} + k, {count});",
        "}",
    )
    return [result if is_max else combine(program, "({} / {})", result, np.array(width))]


def _lstm(program: Program, node: Node) -> list[Value]:
    weights = np.concatenate([node.constant(1), node.constant(2)], axis=2)
    directions, units = len(weights), weights.shape[1] // 4
    node.require(
        layout=0, input_forget=0, clip=None, activations=["Sigmoid", "Tanh", "Tanh"] * directions
    )
    value = program.stored(node.inputs[0])
    steps, batch, inputs = value.shape
    if batch != 1 or node.optional(4) is not None or node.optional(7) is not None:
        raise UnsupportedError("has several sequences a row, sequence lengths or peepholes")
    biases = (
        node.constant(3, np.zeros((directions, 8 * units))).reshape(directions, 2, -1).sum(axis=1)
    )
    every, hidden, cell = (
        program.buffer(*lead, directions, 1, units) for lead in ((steps,), (), ())
    )
    for state, position in ((hidden, 5), (cell, 6)):
        start = node.optional(position)
        program.write(np.zeros(state.shape) if start is None else start, state.at())
    for side in range(directions):
        backward = side == 1 or node.option("direction") == "reverse"
        joined, gates, own = (
            program.buffer(inputs + units),
            program.buffer(4 * units).at(),
            hidden.at(side * units),
        )
        bias = program.table(biases[side].astype(np.float32))
        keep = f"    wmk_copy({own}, {units}, {every.at(side * units)} + k * {directions * units});"
        program.emit(
            f"for (int k = {steps - 1}; k >= 0; k--) {{"
            if backward
            else f"for (int k = 0; k < {steps}; k++) {{",
            f"    wmk_copy({value.at()} + k * {inputs}, {inputs}, {joined.at()});",
            f"    wmk_copy({own}, {units}, {joined.at(inputs)});",
            f"    {_product(program, joined.at(), weights[side], gates)}",
            f"    wmk_lstm_cell({gates}, {bias}, {units}, {cell.at(side * units)}, {own});",
            *([keep] if node.proto.output[0] else []),
            "}",
        )
    return [every, hidden, cell]


OPERATORS = {
    "AveragePool": _pool,
    "Conv": _convolution,
    "ConvInteger": _convolution,
    "Gemm": _gemm,
    "LSTM": _lstm,
    "LinearRegressor": _linear_regressor,
    "MatMul": _matrix_product,
    "MatMulInteger": _matrix_product,
    "MaxPool": _pool,
}
