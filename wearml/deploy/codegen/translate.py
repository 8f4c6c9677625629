"""Walking an ONNX graph for one row: constants fold away, and the rest becomes C."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import onnx

from wearml.deploy.codegen import elementwise, movement, networks, trees
from wearml.deploy.codegen.node import Node
from wearml.deploy.codegen.program import Program, Tensor, UnsupportedError, Value
from wearml.errors import InputError

_OPERATORS: dict[str, Callable[[Program, Node], list[Value]]] = {
    **elementwise.OPERATORS,
    **movement.OPERATORS,
    **networks.OPERATORS,
    **trees.OPERATORS,
}
_FOR_CONSTANTS = {"Constant", "ConstantOfShape", "Equal", "Range", "Tile"}
"""Exporters compute shapes with these."""
_DOMAINS = ("", "ai.onnx", "ai.onnx.ml")
SUPPORTED = tuple(sorted(_OPERATORS))


def translate(
    model: onnx.ModelProto, outputs: Sequence[str], program: Program, *, finite_inputs: bool
) -> list[Value]:
    """Add to `program` what computes these outputs from `inputs`, and return them."""
    graph = model.graph
    opsets = {"" if s.domain == "ai.onnx" else s.domain: s.version for s in model.opset_import}
    nodes = _needed(graph.node, outputs)
    _check_operators(nodes)
    values: dict[str, Value] = {
        each.name: onnx.numpy_helper.to_array(each) for each in graph.initializer
    }
    (source,) = (each for each in graph.input if each.name not in values)
    if source.type.tensor_type.elem_type != onnx.TensorProto.FLOAT:
        raise InputError("The model is in double precision. Export it again with float32 inputs.")
    row = (size.dim_value for size in source.type.tensor_type.shape.dim[1:])
    values[source.name] = Tensor((1, *row), np.dtype(np.float32), "inputs", is_finite=finite_inputs)
    uses = Counter([*outputs, *(name for proto in nodes for name in proto.input)])
    for proto in nodes:
        try:
            results = _apply(program, Node(proto, values, opsets))
            for name, result in zip(proto.output, results, strict=False):
                is_shared = isinstance(result, Tensor) and uses[name] > 1
                values[name] = program.stored(result) if is_shared else result
        except UnsupportedError as error:
            raise InputError(
                f"The model's {proto.op_type} cannot be turned into C: it {error}. Export the "
                "model without that."
            ) from None
    return [values[name] for name in outputs]


def _apply(program: Program, node: Node) -> list[Value]:
    if all(isinstance(value, np.ndarray) for value in node.inputs):
        return [*node.evaluate()]
    if node.operator not in _OPERATORS:
        raise UnsupportedError("is supported only on constants")
    return _OPERATORS[node.operator](program, node)


def _needed(nodes: Sequence[onnx.NodeProto], outputs: Sequence[str]) -> list[onnx.NodeProto]:
    """The nodes that the outputs depend on, with their unused outputs unnamed."""
    wanted, kept = set(outputs), []
    for node in reversed(nodes):
        if wanted.intersection(node.output):
            if node.op_type in ("LSTM", "MaxPool"):
                node.output[:] = [name if name in wanted else "" for name in node.output]
            wanted.update(filter(None, node.input))
            kept.append(node)
    return kept[::-1]


def _check_operators(nodes: Sequence[onnx.NodeProto]) -> None:
    unknown = {
        node.op_type if node.domain in _DOMAINS else f"{node.domain}.{node.op_type}"
        for node in nodes
    } - {*SUPPORTED, *_FOR_CONSTANTS}
    if unknown:
        raise InputError(
            f"The model uses {', '.join(sorted(unknown))}, which cannot be turned into C. "
            f"Export it with only these operators: {', '.join(SUPPORTED)}."
        )
