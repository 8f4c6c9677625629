"""A linear model in the bundle's form, whose answers a test can work out by hand."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from wearml.runtime.bundle import write_bundle
from wearml.runtime.core import FEATURE_SET_VERSION
from wearml.runtime.manifest import Manifest, ModelInput, Sensor, Target
from wearml.runtime.model import OUTPUTS, onnx_metadata

TARGETS = ("sbp_mmhg", "dbp_mmhg", "aortic_sbp_mmhg", "pwv_mps")
WEIGHTS = np.array([[-0.2, -0.1, -0.18, -0.02], [0.3, 0.2, 0.25, 0.0]])  # of pat_ms and hr_bpm
OFFSETS = np.array([150.0, 85.0, 135.0, 12.0])


def manifest(**changes):
    fields = {
        "name": "linear",
        "inputs": (ModelInput("pat_ms", "ms"), ModelInput("hr_bpm", "bpm")),
        "targets": tuple(Target(name, sd=10.0, change_half_width=8.0) for name in TARGETS),
        "sensor": Sensor("finger", ("ecg", "ppg")),
        "feature_set_version": FEATURE_SET_VERSION,
    }
    return Manifest(**fields | changes)


def onnx_bytes(metadata, offsets=OFFSETS):
    """The interval is 10 each way; novelty is the rate over 150."""
    constants = {"weights": WEIGHTS, "offsets": offsets, "half": 10, "scale": [[0], [1 / 150]]}
    graph = helper.make_graph(
        [
            helper.make_node("Gemm", ["inputs", "weights", "offsets"], ["estimate"]),
            helper.make_node("Sub", ["estimate", "half"], ["low"]),
            helper.make_node("Add", ["estimate", "half"], ["high"]),
            helper.make_node("MatMul", ["inputs", "scale"], ["novelty"]),
        ],
        "linear",
        [helper.make_tensor_value_info("inputs", TensorProto.FLOAT, [None, 2])],
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, [None, None]) for name in OUTPUTS],
        [numpy_helper.from_array(np.array(v, np.float32), name) for name, v in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    helper.set_model_props(model, metadata)
    return model.SerializeToString()


def write(folder, offsets=OFFSETS, **changes):
    described = manifest(**changes)
    graph = onnx_bytes(onnx_metadata(described), offsets)
    return write_bundle(folder, described, graph, test_inputs=[[200, 60], [250, 90]], card="# A")
