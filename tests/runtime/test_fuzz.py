import shutil
import subprocess

import pytest

from tests.runtime import fuzz

pytestmark = pytest.mark.skipif(not shutil.which(fuzz.COMPILER), reason="needs a C compiler")


def test_the_core_is_clean_under_the_sanitizers(tmp_path):
    probe = [fuzz.COMPILER, *fuzz.SANITIZERS, "-xc", "-", "-o", tmp_path / "probe"]
    if subprocess.run(probe, input=b"int main(void) { return 0; }", capture_output=True).returncode:
        pytest.skip("needs the compiler's sanitizer libraries")
    rows, usable = fuzz.run(fuzz.build(tmp_path, "-g", *fuzz.SANITIZERS), 0, 400)
    assert rows > 5 * usable / 4 > 1000  # the cases reach both outcomes


def test_the_core_runs_without_its_ecg_code(tmp_path):
    program = fuzz.build(tmp_path, "-DWM_NO_ECG")
    assert fuzz.run(program, 0, 200)[1] > 300
    assert b"wm_ecg_step" not in program.read_bytes()
    assert b"wm_upstrokes_step" in program.read_bytes()
