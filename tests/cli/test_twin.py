import csv
import io
import json

import pytest

PERSON = "--age 60 --sex male --height 178 --weight 84 --sbp 138 --dbp 84 --hr 66 --pwv 9.5".split()  # noqa: SIM905
TABLE = """\
id,Age (years),sex,height_cm,weight_kg,sbp_mmhg,dbp_mmhg,hr_bpm,pwv_mps,sv_ml
=a,60,M,178,84,138,84,66,9.5,70
b,60,,,,138,84,66,,71
c,30,F,165,60,100,92,66,18,72
"""


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_one_person_gets_estimates_and_waves_that_agree(cli, tmp_path):
    done = cli("twin", *PERSON, "--json", "--waves", tmp_path / "waves.csv")
    figures, waves = json.loads(done.out), rows((tmp_path / "waves.csv").read_text())
    assert done.code == 0
    peak = max(float(row["aorta_pressure_mmhg"]) for row in waves)
    assert peak == pytest.approx(figures["aortic_sbp_mmhg"], abs=0.01)
    assert figures["aortic_sbp_mmhg_low"] < peak < 138
    stroke_ml = sum(float(row["aorta_flow_mlps"]) for row in waves) / 1000
    assert stroke_ml == pytest.approx(figures["sv_ml"], abs=0.1)
    assert "collinearity" in cli("twin", *PERSON).out


def test_a_table_keeps_its_columns_and_marks_its_bad_rows(cli, tmp_path):
    (tmp_path / "people.csv").write_text(TABLE)
    done = cli("twin", tmp_path / "people.csv")
    good, blank, impossible = rows(done.out)
    assert (done.code, good["id"], good["input_sv_ml"]) == (0, "'=a", "70")
    assert float(good["sv_ml"]) == json.loads(cli("twin", *PERSON, "--json").out)["sv_ml"]
    assert (blank["flags"], blank["sv_ml"]) == ("bad_input", "")
    assert "line 3: pwv_mps is missing" in blank["reason"]
    assert impossible["flags"] in ("no_fit", "implausible")
    assert "Fitted 1 of 3" in done.err


def test_measurements_that_no_model_fits_exit_1_with_the_reason(cli):
    done = cli("twin", "--age", 30, "--sbp", 180, "--dbp", 70, "--hr", 60, "--pwv", 4.5)
    assert done.code == 1
    assert done.out.startswith("No ")


def test_bad_requests_are_refused_and_nothing_is_replaced(cli, tmp_path):
    table, earlier, short = (tmp_path / name for name in ("people.csv", "out.csv", "short.csv"))
    table.write_text(TABLE)
    earlier.write_text("keep")
    short.write_text("age_years,sbp_mmhg,dbp_mmhg,hr_bpm\n50,120,80,60\n")
    for arguments, remedy in (
        (["--age", 50], "--sbp, --dbp, --hr, --pwv"),
        ([table, "--age", 50], "one or the other"),
        ([table, "--out", earlier], "--force"),
        ([table, "--out", table, "--force"], "must differ"),
        ([short], "no column pwv_mps"),
    ):
        done = cli("twin", *arguments)
        assert (done.code, remedy in done.err) == (2, True), done.err
    assert (table.read_text(), earlier.read_text()) == (TABLE, "keep")
