"""Compiles the signal core, and puts the C sources, recipes and bundles into the wheel."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithResources(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        resources = Path(self.build_lib) / "wearml" / "_resources"
        shutil.rmtree(resources, ignore_errors=True)
        for folder in ("firmware_stub", "export"):
            shutil.copytree(folder, resources / folder, ignore=shutil.ignore_patterns("build"))


setup(
    cmdclass={"build_py": BuildWithResources},
    cffi_modules=["wearml/runtime/_build_core.py:ffibuilder"],
)
