import gzip
import io

import numpy as np
import pytest

from tests.recordings.signals import save
from wearml.errors import InputError
from wearml.recordings.table import read_table, write_table

CLEAN = "person,age_years,sbp_mmhg,co_lpm\nJosé,50,160,5.25\nAnn,45,136.5,\nBo,61,121,4.125\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MESSY = {
    "clean": CLEAN,
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal comma": GERMAN,
    "headings": CLEAN.replace("age_years,sbp_mmhg,co_lpm", "Age (years), SBP [mmHg],CO (L/min)"),
    "titles": "Clinic visits,,,\nYear,2024,,\n,,,\n" + CLEAN,
    "units": CLEAN.replace("lpm\n", "lpm\n,years,mmHg,L/min\n"),
    "comments": "# visits\n" + CLEAN.replace("Ann", "# left, early\n\nAnn"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "short row": CLEAN.replace("136.5,", "136.5"),
    "marked as missing": CLEAN.replace("136.5,", "136.5,#N/A"),
    "repeated header": CLEAN.replace("Bo,", "person,age_years,sbp_mmhg,co_lpm\nBo,"),
}


def assert_clean(table):
    assert table.names == ("person", "age_years", "sbp_mmhg", "co_lpm")
    assert table.text("Person") == ["José", "Ann", "Bo"]
    np.testing.assert_array_equal(table.numbers("sbp_mmhg"), [160, 136.5, 121])
    np.testing.assert_array_equal(table.numbers("co_lpm"), [5.25, np.nan, 4.125])


@pytest.mark.parametrize("form", MESSY)
def test_messy_tables_equal_the_clean_one(form, tmp_path):
    assert_clean(read_table(save(tmp_path, MESSY[form])))


@pytest.mark.parametrize(
    ("end", "why"), [("Total,156,417.5,9.375\n", "totals"), ("Cy,3", "cut off")]
)
def test_a_last_row_that_is_no_person_is_left_out_aloud(end, why, tmp_path):
    with pytest.warns(UserWarning, match=f"line 5 .*{why}"):
        assert_clean(read_table(save(tmp_path, CLEAN + end)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("160", "high"), "line 2, column sbp_mmhg: 'high'"),
        ("\n\n" + CLEAN.replace("121", "inf"), "line 6, column sbp_mmhg"),
        (CLEAN.replace("4.125", "4,125"), "line 4 has more cells"),
        (CLEAN.replace("José", '"José'), "line 2.*quote"),
        (CLEAN.replace("sbp", "dbp"), "no column sbp_mmhg"),
        (CLEAN.replace("co_lpm", "SBP mmHg"), "2 columns named"),
        (CLEAN.replace("lpm\n", "lpm\n,years,kPa,L/min\n"), "kPa"),
        ("id\tsbp_mmhg\n1\t1,234\n2\t987\n", "thousands separator"),
        ("1,2\n3,4\n", "no header"),
    ],
)
def test_errors_name_the_place(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_table(save(tmp_path, content)).numbers("sbp_mmhg")


def test_tables_of_one_row_or_of_text_alone(tmp_path):
    assert read_table(save(tmp_path, "sbp_mmhg,dbp_mmhg\n120,80")).numbers("dbp_mmhg") == [80]
    table = read_table(save(tmp_path, "recording\nday 1.csv\nday 2.csv\n"))
    assert table.text("recording") == ["day 1.csv", "day 2.csv"]
    assert read_table(save(tmp_path, "id,v\n#1,5\n#2,6\n#3,7\n")).text("id") == ["#1", "#2", "#3"]


def test_text_never_becomes_a_formula_and_comes_back_unchanged(tmp_path):
    names = ["=SUM(A1)", "+x", "@home", "-a", 'say "hi", twice', "two\nlines"]
    values = np.array([-1.5, np.nan, 1e-9, 3, 4, 5])
    written = io.StringIO()
    write_table(written, {"name": names, "=v": values})
    assert written.getvalue().splitlines()[:3] == ["name,'=v", "'=SUM(A1),-1.5", "'+x,"]
    write_table(tmp_path / "a.csv", {"name": names, "v": values})
    table = read_table(tmp_path / "a.csv")
    assert table.text("name") == names
    np.testing.assert_array_equal(table.numbers("v"), values)
    with pytest.raises(InputError, match="--force"):
        write_table(tmp_path / "a.csv", {"v": values})
