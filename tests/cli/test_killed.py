"""`train` and `export` die before each of their changes to the disk in turn."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

# Each child dies one change later than the last, until one finishes.
KILLER = """
import itertools, json, os, shutil, signal, sys
from wearml.cli.main import main

command = json.loads(sys.argv[1])
assert main([*command, "--out", "new"]) == 0
for step in itertools.count():
    place = f"step-{step}"
    shutil.copytree("before", place)
    if not os.fork():
        changes = itertools.count()
        def die(event, arguments):
            changing = event in ("open", "os.rename", "os.mkdir", "shutil.rmtree")
            if changing and place in str(arguments[0]) and next(changes) == step:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(die)
        os._exit(main([*command, "--out", f"{place}/out", "--force"]))
    if (status := os.wait()[1]) != signal.SIGKILL:
        sys.exit(os.waitstatus_to_exitcode(status))
"""


def files(folder):
    return {f.relative_to(folder): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def training(folder, slope):
    x, noise = np.random.default_rng(0).normal(size=(2, 120))
    table = folder / f"slope-{slope}.csv"
    np.savetxt(table, np.c_[x, slope * x + noise], delimiter=",", header="x,y", comments="")
    (folder / "line.toml").write_text('inputs = ["x"]\ntargets = ["y"]\nmodel.family = "ridge"')
    return ["train", str(folder / "line.toml"), "--table", str(table)]


def exporting(_, number):
    return ["export", "cuff-pwv", "--prefix", f"model{number}"]


@pytest.mark.parametrize("command", [training, exporting])
def test_the_output_is_the_old_or_the_new_and_nothing_is_lost(cli, tmp_path, command):
    assert cli(*command(tmp_path, 1), "--out", tmp_path / "old").code == 0
    shutil.copytree(tmp_path / "old", tmp_path / "before" / "out")
    (tmp_path / "before" / "out" / "mine.txt").write_text("my notes")
    arguments = [sys.executable, "-c", KILLER, json.dumps(command(tmp_path, 2))]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr

    wholes, outcomes = [files(tmp_path / "old"), files(tmp_path / "new")], set()
    for place in tmp_path.glob("step-*"):
        visible = [files(folder) for folder in place.glob("out*")]
        assert [f.read_bytes() for f in place.glob("out*/mine.txt")] == [b"my notes"]
        for found in visible:
            ours = {name: data for name, data in found.items() if name.name != "mine.txt"}
            outcomes.add(wholes.index(ours))
    assert outcomes == {0, 1}
