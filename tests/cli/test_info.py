import json

from tests.recordings.signals import clean, save, text
from wearml.runtime.bundle import load_model
from wearml.runtime.calibration import Method, Reading, fit_profile

T, ECG, PPG = clean()


def test_a_recording(cli, tmp_path):
    keep = (T < 4) | (T >= 5)
    path = save(tmp_path, text("Time (s),II,PLETH,RESP", *(c[keep] for c in (T, ECG, PPG, T * 0))))
    figures = json.loads(cli("info", path, "--json").out)
    assert figures["duration_s"] == 12 and figures["repairs"]["dropouts"] == 1
    assert [each["name"] for each in figures["channels"].values()] == ["II", "PLETH"]
    shown = cli("info", path).out
    assert "250 Hz" in shown and "RESP" in shown


def test_a_recording_that_needs_options_still_shows_its_channels(cli, tmp_path):
    finished = cli("info", save(tmp_path, text("a\x07[red],b", ECG, PPG)))
    assert finished.code == 0 and "a [red]" in finished.out and "--rate" in finished.out
    assert cli("info", tmp_path / "absent.csv").code == 2


def test_a_bundle_and_a_profile(cli, tmp_path):
    assert "simulated" in cli("info", "finger-ppg").out
    reading = Reading(120, 80, 60, 220, 118, 76)
    profile = fit_profile([reading], load_model("finger-ecg-ppg"), Method("model"))
    profile.save(tmp_path / "me.json")
    figures = json.loads(cli("info", tmp_path / "me.json", "--json").out)
    assert figures["kind"] == "calibration profile" and figures["model_name"] == "finger-ecg-ppg"
