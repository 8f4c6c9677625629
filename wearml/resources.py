"""Where the C sources, recipes and bundles are, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_resources" if (_PACKAGE / "_resources").is_dir() else _PACKAGE.parent

FIRMWARE_DIR = _ROOT / "firmware_stub"
RECIPES_DIR = _ROOT / "export" / "recipes"
BUNDLES_DIR = _ROOT / "export" / "bundles"
DEMO_RECORDING = _ROOT / "export" / "demo_recording.npz"
