"""What the benchmarks share: the reference folder and the code in it."""

import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).parents[1]


def shared_folder() -> Path:
    """The folder of reference data. Without it the benchmark is skipped."""
    folder = (ROOT / os.environ.get("WEARML_SHARED", "../shared")).resolve()
    if not (folder / "data").is_dir():
        print("skipped: needs the reference data; set WEARML_SHARED to its folder")
        sys.exit(0)
    return folder


def acceptance_module(name: str) -> ModuleType:
    """Import `scoring` or `floor_solver` from the reference folder."""
    path = shared_folder() / "acceptance" / f"{name}.py"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
