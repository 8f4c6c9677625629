"""Running a model's generated C in this process."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from wearml.deploy.codegen import model_sources

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wdouble-promotion", "-Werror"]
EXACT = ["-ffp-contract=off", "-fno-math-errno"]


def build_library(folder, *sources):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    library = folder / f"{sources[0]}.so"
    command = ["cc", *STRICT, *EXACT, "-O1", "-shared", "-fPIC", *sources, "-o", library]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[:3000]
    return ctypes.CDLL(str(library))


def predict_in_c(model, rows, folder, prefix="net"):
    """As the columns of `np.hstack(model.predict(rows))`."""
    for name, text in model_sources(model, prefix).items():
        (folder / name).write_text(text)
    predict = getattr(build_library(folder, f"{prefix}.c"), f"{prefix}_predict")
    rows = np.ascontiguousarray(rows, np.float32)
    outputs = np.zeros((len(rows), 3 * len(model.manifest.targets) + 1), np.float32)
    for row, output in zip(rows, outputs, strict=True):
        predict(ctypes.c_void_p(row.ctypes.data), ctypes.c_void_p(output.ctypes.data))
    return outputs
