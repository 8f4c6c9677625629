"""The one door to onnxruntime: no telemetry, one thread, and errors that a user can read."""

import os

# onnxruntime reads this as it loads; the call below comes too late for its first upload.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import onnxruntime

from wearml.errors import InputError

onnxruntime.disable_telemetry_events()


def open_session(model: bytes, name: str = "The model") -> onnxruntime.InferenceSession:
    """Load a serialised ONNX model."""
    options = onnxruntime.SessionOptions()
    # These models are so small that a thread pool costs more than it saves.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        reason = str(error).strip().splitlines()[0]
        raise InputError(
            f"{name} is not an ONNX model that onnxruntime can load ({reason}). "
            "Export it again, with its weights inside the one file."
        ) from None
