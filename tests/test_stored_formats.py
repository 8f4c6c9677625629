"""What users stored must open, whole, for ever. Never make these fixtures again: add new ones."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import wearml
from wearml.runtime.bundle import load_model
from wearml.simulator.cohort import Cohort

STORED = Path(__file__).parent / "fixtures" / "version_1"


def test_a_cohort_has_its_labels_and_the_waves_that_gave_them():
    cohort = Cohort.open(STORED / "cohort")
    with (STORED / "cohort" / "states.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert set(rows[0]) <= set(cohort.labels)
    for row, waves in zip(rows, cohort.waves(), strict=True):
        assert waves.labels["pwv_mps"] == pytest.approx(float(row["pwv_mps"]), rel=1e-3)
        systolic = waves.pressure_mmhg["brachial"].max()
        assert systolic == pytest.approx(float(row["sbp_mmhg"]), abs=0.1)


def test_a_bundle_gives_its_stored_answers():
    model = load_model(STORED / "bundle")
    with np.load(STORED / "bundle" / "test_vectors.npz") as vectors:
        prediction = model.predict(vectors["inputs"])
        for name in ("estimate", "low", "high"):
            np.testing.assert_allclose(getattr(prediction, name), vectors[name], rtol=1e-4)
    assert (
        model.manifest.scores == json.loads((STORED / "bundle/manifest.json").read_text())["scores"]
    )


def test_a_profile_and_its_bundle_still_give_the_cuff_reading_on_their_recording():
    with np.load(STORED / "recording.npz") as arrays:
        signals = {"ecg": arrays["ecg"], "ppg": arrays["ppg"], "ecg_hz": 250, "ppg_hz": 100}
    with pytest.warns(UserWarning, match="stale"):
        beats = wearml.analyze(**signals, model=STORED / "bundle", profile=STORED / "profile.json")
    assert np.nanmedian(beats["sbp_mmhg"]) == pytest.approx(131, abs=1)
    assert np.nanmedian(beats["dbp_mmhg"]) == pytest.approx(84, abs=1)


@pytest.mark.parametrize("name", ["cohort", "bundle", "profile.json"])
def test_info_describes_each(cli, name):
    result = cli("info", STORED / name, "--json")
    assert result.code == 0
    assert name.removesuffix(".json") in json.loads(result.out)["kind"]
