"""Small ONNX models made by hand."""

import json
from pathlib import Path

import numpy as np
import onnx
from onnx import helper, numpy_helper

from wearml.runtime.model import Model


def graph_model(nodes, shape, constants=None, *, opset=17, **metadata):
    """From input `x`, of [rows, *shape], to output `y`. Nodes are (operator, inputs, options)."""
    protos = []
    for index, (operator, inputs, *rest) in enumerate(nodes):
        options = dict(*rest)
        outputs = options.pop("outputs", ["y" if index == len(nodes) - 1 else f"t{index}"])
        protos.append(helper.make_node(operator, inputs, outputs, **options))
    tensors = [
        numpy_helper.from_array(array.astype(np.float32) if array.dtype == float else array, name)
        for name, array in ((n, np.asarray(v)) for n, v in (constants or {}).items())
    ]
    source = helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, ["rows", *shape])
    result = helper.make_tensor_value_info("y", onnx.TensorProto.FLOAT, None)
    opsets = [helper.make_opsetid("", opset), helper.make_opsetid("ai.onnx.ml", 3)]
    graph = helper.make_graph(protos, "test", [source], [result], tensors)
    proto = helper.make_model(graph, opset_imports=opsets, ir_version=8)
    helper.set_model_props(proto, {key: json.dumps(value) for key, value in metadata.items()})
    return Model(proto.SerializeToString(), path=Path("test.onnx"))


def perceptron(width, *, hidden=48, outputs=2, seed=0, **metadata):
    rng = np.random.default_rng(seed)
    constants = {
        "w0": rng.normal(size=(width, hidden)) / width**0.5,
        "b0": rng.normal(size=hidden),
        "w1": rng.normal(size=(hidden, hidden)) / hidden**0.5,
        "w2": rng.normal(size=(outputs, hidden)),
    }
    nodes = [
        ("Gemm", ["x", "w0", "b0"]),
        ("Relu", ["t0"]),
        ("MatMul", ["t1", "w1"]),
        ("Tanh", ["t2"]),
        ("Gemm", ["t3", "w2"], {"transB": 1}),
    ]
    return graph_model(nodes, [width], constants, **metadata)
