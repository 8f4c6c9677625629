import json
import os
import subprocess
import sys

import numpy as np
import pytest

from tests.runtime import linear_model
from wearml import InputError
from wearml.runtime.bundle import load_model, shipped_for
from wearml.runtime.person import person_inputs


@pytest.fixture
def bundle(tmp_path):
    return linear_model.write(tmp_path / "bundle").path


def edit_manifest(bundle, change):
    fields = json.loads((bundle / "manifest.json").read_text())
    change(fields)
    (bundle / "manifest.json").write_text(json.dumps(fields))


@pytest.mark.parametrize("part", ["", "model.onnx"])
def test_a_bundle_and_its_lone_model_give_the_formulas_answers(bundle, part):
    rows = np.random.default_rng(0).uniform([150, 40], [300, 200], (2500, 2))
    model = load_model(bundle / part)
    prediction = model.predict(rows)
    expected = rows @ linear_model.WEIGHTS + linear_model.OFFSETS
    np.testing.assert_allclose(prediction.estimate, expected, rtol=1e-5)
    np.testing.assert_allclose(prediction.high, expected + 10, rtol=1e-5)
    np.testing.assert_array_equal(prediction.out_of_range, rows[:, 1] > 150)
    assert model.manifest.target_names == linear_model.TARGETS


def test_an_incomplete_row_gets_no_estimate(bundle):
    prediction = load_model(bundle).predict([[np.nan, 60], [200, 1e300], [200, 60]])
    assert np.isnan(prediction.low).all(axis=1).tolist() == [True, True, False]
    assert prediction.out_of_range.tolist() == [True, True, False]


@pytest.mark.parametrize("name", ["model.onnx", "test_vectors.npz", "manifest.json"])
def test_a_cut_file_is_refused(bundle, name):
    (bundle / name).write_bytes((bundle / name).read_bytes()[:-9])
    with pytest.raises(InputError, match="damaged"):
        load_model(bundle)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fields: fields.update(format_version=2), "Upgrade wearml"),
        (lambda fields: fields.update(format_version="1"), "format_version"),
        (lambda fields: fields.pop("targets"), "targets is missing"),
        (lambda fields: fields.update(inputs=3), "inputs has a value of the wrong kind"),
        (lambda fields: fields["inputs"].reverse(), "not those of its graph"),
        (lambda fields: fields["targets"].pop(), "not those of its graph"),
        (lambda fields: fields.update(checksums={}), "checksum"),
    ],
)
def test_a_changed_manifest_is_refused(bundle, change, message):
    edit_manifest(bundle, change)
    with pytest.raises(InputError, match=message):
        load_model(bundle)


def test_what_is_not_a_model_is_refused(tmp_path):
    (tmp_path / "text.onnx").write_text("hello")
    for model, message in [
        ("no-such", "finger-ecg-ppg"),
        (tmp_path, "no manifest.json"),
        (tmp_path / "text.onnx", "not an ONNX model"),
    ]:
        with pytest.raises(InputError, match=message):
            load_model(model)


def test_the_shipped_bundle_follows_the_channels_and_site():
    assert shipped_for({"ecg", "ppg", "accel"}) == "finger-ecg-ppg"
    assert shipped_for({"ppg"}, "wrist") == "wrist-ppg"
    assert shipped_for({"ecg"}) is None
    with pytest.raises(InputError, match="wrist"):
        shipped_for({"ppg"}, "toe")


def test_a_person_is_checked():
    person = {"sex": " Female", "age_years": "41", "height_cm": None, "weight_kg": np.nan}
    assert person_inputs(person) == {"is_male": 0, "age_years": 41}
    for wrong in ({"height_cm": 1.8}, {"sex": "7"}, {"age": 30}):
        with pytest.raises(InputError):
            person_inputs(wrong)


def test_importing_is_light_and_switches_telemetry_off():
    program = """
import os, sys
class Watch:
    def find_spec(self, name, *_):
        assert name != "onnxruntime" or os.environ["ORT_DISABLE_TELEMETRY"] == "1"
sys.meta_path.insert(0, Watch())
import wearml
wearml.Stream(ppg_hz=100, model="finger-ppg")
print(*sys.modules)
"""
    environment = os.environ | {"ORT_DISABLE_TELEMETRY": "0"}
    loaded = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    heavy = {"scipy", "numba", "sklearn", "torch", "pandas", "onnx", "matplotlib", "rich", "typer"}
    assert "onnxruntime" in loaded.split()
    assert heavy.isdisjoint(loaded.split())
