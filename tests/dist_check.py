"""Installs the last commit as strangers would, and tries it outside the checkout."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
WRITE_CSV = """
import numpy as np
from wearml.resources import DEMO_RECORDING
np.savetxt("pulse.csv", np.load(DEMO_RECORDING)["ppg"], header="ppg", comments="")
"""


def run(*command, cwd, code=0):
    print("+", *command, flush=True)
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def new_environment(folder):
    folder.mkdir()
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    return folder / "venv" / "bin"


def install(programs, requirement):
    pins = ROOT / "constraints.txt"
    run(programs / "pip", "install", "-c", pins, requirement, cwd=programs.parents[1])


def check_base(programs):
    folder, wearml = programs.parents[1], programs / "wearml"
    listed = json.loads(run(programs / "pip", "list", "--format=json", cwd=folder).stdout)
    assert {"numba", "scikit-learn", "torch"}.isdisjoint(each["name"] for each in listed)
    run(programs / "python", "-c", WRITE_CSV, cwd=folder)
    replayed = run(wearml, "replay", "pulse.csv", "--rate=100", "--json", cwd=folder)
    assert json.loads(replayed.stdout)["beats_with_estimates"] > 30
    refused = run(wearml, "demo", cwd=folder, code=2)
    assert "'train' extra" in refused.stderr and refused.stderr.count("\n") == 1


def check_full(programs):
    folder, wearml = programs.parents[1], programs / "wearml"
    run(wearml, "demo", "--out=demo", "--subjects=150", cwd=folder)
    assert (folder / "demo" / "report.html").stat().st_size > 100_000
    run(wearml, "replay", "--demo", "--report=replay.html", cwd=folder)
    run(wearml, "export", "wrist-ecg-ppg", "--out=firmware", cwd=folder)
    run("make", "test", cwd=folder / "firmware")
    measured = run(wearml, "latency", "wrist-ecg-ppg", "--target=cortex-m4", "--json", cwd=folder)
    assert json.loads(measured.stdout)["matches_host"]


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run("git", "clone", "--quiet", ROOT, "source", cwd=scratch)
        # `build` makes the sdist, and then the wheel from that.
        run(sys.executable, "-m", "build", "--outdir", "dist", "source", cwd=scratch)
        (wheel,) = scratch.glob("dist/*.whl")
        programs = new_environment(scratch / "wheel")
        install(programs, wheel)
        check_base(programs)
        install(programs, f"{wheel}[train,device]")
        check_full(programs)
        programs = new_environment(scratch / "git")
        # Older pips refuse a git+file URL without a host.
        install(programs, f"wearml[all] @ git+file://localhost{scratch / 'source'}")
        check_full(programs)
    print("The sdist, the wheel and the git install all work.")


if __name__ == "__main__":
    main()
