"""Dense and convolutional layers in 8-bit integers.

Weights have a scale for each output. Each row's activations are scaled by their own largest
value, so no calibration data are needed, nothing saturates, and rows do not affect each other.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from wearml.errors import InputError
from wearml.runtime.model import Model

_LAYERS = ("Gemm", "MatMul", "Conv")
_ACTIVATIONS = ("Relu", "LeakyRelu", "Tanh", "Sigmoid", "Clip")
_BETWEEN = (
    "Add", "AveragePool", "BatchNormalization", "Flatten", "GlobalAveragePool", "GlobalMaxPool",
    "Identity", "MaxPool", "Reshape", "Squeeze", "Unsqueeze",
)  # fmt: skip
_FEWEST_WEIGHTS = 128
"""A smaller layer saves less flash than its scaling costs."""
_OLDEST_OPSET = 11
# Unsigned on both sides: with mixed signs, onnxruntime's sums saturate on some processors.
_ZERO, _LARGEST = 128, 127


def quantise(model: Model) -> Model:
    """The same model with its networks in int8. Range checks and kernel methods stay in float."""
    proto = onnx.load_from_string(model.onnx_bytes)
    graph = proto.graph
    opset = next((s.version for s in proto.opset_import if s.domain in ("", "ai.onnx")), 0)
    constants = {each.name: numpy_helper.to_array(each) for each in graph.initializer}
    chosen = {node.output[0] for node in _network_layers(graph, constants)}
    if not chosen:
        raise InputError(
            f"The model {model.manifest.name} has no dense or convolutional network with a "
            f"layer of {_FEWEST_WEIGHTS} weights or more. Leave out --int8."
        )
    if opset < _OLDEST_OPSET:
        raise InputError(
            f"--int8 needs ONNX opset {_OLDEST_OPSET} or later. Export the model again."
        )
    nodes: list[onnx.NodeProto] = []
    for node in graph.node:
        is_chosen = node.output[0] in chosen
        nodes += _Rewrite(node, constants, graph, opset).nodes if is_chosen else [node]
    used = {name for node in nodes for name in node.input}
    kept = [each for each in graph.initializer if each.name in used]
    inputs = [each for each in graph.input if each.name not in constants]
    proto.graph.CopyFrom(helper.make_graph(nodes, graph.name, inputs, graph.output, kept))
    proto.ir_version = max(proto.ir_version, 4)
    manifest = model.manifest if model.is_bundle else None
    return Model(proto.SerializeToString(), path=model.path, manifest=manifest)


def is_quantised(model: Model) -> bool:
    nodes = onnx.load_from_string(model.onnx_bytes).graph.node
    return any(node.op_type.endswith("Integer") for node in nodes)


def _network_layers(
    graph: onnx.GraphProto, constants: dict[str, np.ndarray]
) -> Iterator[onnx.NodeProto]:
    """Layers joined to another by an activation."""
    makers = {name: node for node in graph.node for name in node.output}

    def layers_before(name: str, activated: bool) -> Iterator[str]:
        node = makers.get(name)
        if node is not None and node.op_type in _LAYERS and activated:
            yield name
        elif node is not None and node.op_type in (*_ACTIVATIONS, *_BETWEEN):
            for source in node.input:
                yield from layers_before(source, activated or node.op_type in _ACTIVATIONS)

    layers = [node for node in graph.node if node.op_type in _LAYERS]
    joined: set[str] = set()
    for node in layers:
        if before := set(layers_before(node.input[0], False)):
            joined |= before | {node.output[0]}
    for node in layers:
        weights = constants.get(node.input[1], np.zeros(0))
        options = _options(node)
        is_plain = (options.get("alpha", 1), options.get("beta", 1), options.get("transA", 0)) == (
            1,
            1,
            0,
        )
        is_plain &= weights.ndim == (3 if node.op_type == "Conv" else 2)
        is_plain &= all(name in constants for name in node.input[1:] if name)
        is_large = weights.size >= _FEWEST_WEIGHTS and weights.dtype == np.float32
        if (node.output[0] in joined or node.op_type == "Conv") and is_plain and is_large:
            yield node


def _options(node: onnx.NodeProto) -> dict[str, Any]:
    return {each.name: helper.get_attribute_value(each) for each in node.attribute}


class _Rewrite:
    """The nodes that replace one layer. Their constants are added to the graph."""

    def __init__(
        self,
        layer: onnx.NodeProto,
        constants: dict[str, np.ndarray],
        graph: onnx.GraphProto,
        opset: int,
    ) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self._graph, self._stem, self._count = graph, layer.output[0], 0
        is_conv, options = layer.op_type == "Conv", _options(layer)
        weights = constants[layer.input[1]]
        weights = weights.T if options.get("transB") else weights
        largest = np.abs(weights).max(axis=(1, 2) if is_conv else 0, keepdims=True)
        weight_step = np.where(largest > 0, largest, np.float32(1)) / np.float32(_LARGEST)
        whole = (np.round(weights / weight_step) + _ZERO).astype(np.uint8)

        source, axes = layer.input[0], [1, 2] if is_conv else [-1]
        size = self._add("Abs", source)
        if opset < 18:
            size = self._add("ReduceMax", size, axes=axes)
        else:
            size = self._add("ReduceMax", size, np.array(axes, np.int64))
        step = self._add("Div", self._add("Max", size, np.float32(1e-20)), np.float32(_LARGEST))
        levels = self._add(
            "Add", self._add("Round", self._add("Div", source, step)), np.float32(_ZERO)
        )
        levels = self._add("Cast", levels, to=onnx.TensorProto.UINT8)

        operands = (levels, whole, np.uint8(_ZERO), np.uint8(_ZERO))
        if is_conv:
            sums = self._add("ConvInteger", *operands, **options)
        else:
            sums = self._add("MatMulInteger", *operands)
        by_output = (-1, 1) if is_conv else (-1,)
        result = self._add("Cast", sums, to=onnx.TensorProto.FLOAT)
        result = self._add("Mul", self._add("Mul", result, weight_step.reshape(by_output)), step)
        for bias in filter(None, layer.input[2:]):
            result = self._add("Add", result, constants[bias][:, None] if is_conv else bias)
        self.nodes[-1].output[0] = layer.output[0]

    def _add(self, operator: str, *operands: Any, **options: Any) -> str:
        names = [each if isinstance(each, str) else self._constant(each) for each in operands]
        self.nodes.append(helper.make_node(operator, names, [self._name()], **options))
        return self.nodes[-1].output[0]

    def _constant(self, value: np.ndarray) -> str:
        self._graph.initializer.append(numpy_helper.from_array(np.asarray(value), self._name()))
        return self._graph.initializer[-1].name

    def _name(self) -> str:
        self._count += 1
        return f"{self._stem}.q{self._count}"
