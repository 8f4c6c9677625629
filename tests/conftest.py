import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from wearml.cli.main import main

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def shared():
    """The folder of recordings and references that the project does not carry."""
    folder = (ROOT / os.environ.get("WEARML_SHARED", "../shared")).resolve()
    if not (folder / "data").is_dir():
        pytest.skip("needs the reference data: set WEARML_SHARED to its folder")
    return folder


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the `wearml` program in this process."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Finished(code, *capsys.readouterr())

    return run
