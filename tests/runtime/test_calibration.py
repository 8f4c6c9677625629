import datetime
import json
import subprocess

import numpy as np
import pytest

import wearml
from tests.runtime import linear_model
from wearml.resources import DEMO_RECORDING, FIRMWARE_DIR
from wearml.runtime import pressure_laws
from wearml.runtime.calibration import LAWS, METHODS, Method, Reading, fit_profile
from wearml.runtime.profile import load_profile

REST = Reading(125, 80, 60, pat_ms=220, model_sbp_mmhg=118, model_dbp_mmhg=71)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return linear_model.write(tmp_path_factory.mktemp("linear") / "bundle")


@pytest.fixture(scope="module")
def signals():
    with np.load(DEMO_RECORDING) as arrays:
        return {"ecg": arrays["ecg"], "ppg": arrays["ppg"], "ecg_hz": 250, "ppg_hz": 100}


def sbp(profile, pat_ms=220, hr_bpm=60, model_sbp=118):
    estimates = {"sbp_mmhg": np.array([model_sbp]), "dbp_mmhg": np.array([model_sbp - 47])}
    return profile.apply(estimates, pat_ms=np.array([pat_ms]), hr_bpm=np.array([hr_bpm]))[
        "sbp_mmhg"
    ][0]


@pytest.mark.parametrize("name", METHODS)
def test_one_reading_is_given_back_and_pressure_rises_as_the_pulse_comes_sooner(model, name):
    profile = fit_profile([REST], model, Method(name))
    assert sbp(profile) == pytest.approx(125, abs=1e-3)
    assert 133 < sbp(profile, pat_ms=200, model_sbp=128) < 150


def test_one_reading_keeps_the_models_slope_and_more_refine_it(model):
    assert sbp(fit_profile([REST], model), model_sbp=138) == pytest.approx(145, abs=1e-3)
    steep = [Reading(125 + 1.6 * d, 80, 60, 220, 118 + d, 71) for d in range(-20, 21, 4)]
    assert sbp(fit_profile(steep, model), model_sbp=138) == pytest.approx(125 + 32, abs=1)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("logarithmic", lambda pat, hr: 600 - 88 * np.log(pat)),
        ("inverse", lambda pat, hr: 30 + 20_000 / pat),
        ("hr-augmented", lambda pat, hr: 190 - 0.4 * pat + 0.3 * hr),
    ],
)
def test_many_readings_recover_a_law(model, name, law):
    points = np.random.default_rng(0).uniform([170, 50], [270, 120], (60, 2))
    profile = fit_profile([Reading(law(p, h), 60, h, p) for p, h in points], model, Method(name))
    assert sbp(profile, 185, 105) == pytest.approx(law(185, 105), abs=0.5)


def test_readings_that_disagree_widen_the_interval(model):
    readings = [Reading(value, 70, 60, 220, 118, 71) for value in (100, 150, 110, 160)]
    assert fit_profile(readings, model).sbp.half_width_mmhg > 40


def test_fungs_wall_has_moens_kortewegs_speed_unloaded_and_a_thick_one_tends_to_a_thin():
    speed = pressure_laws.fung_speeds(thick=False)[1]
    assert speed[0] == pytest.approx(np.sqrt(39e3 * 0.97 * 0.15 / (2 * 1060)), rel=0.01)
    thin, thick = (pressure_laws.fung_speeds(thick=t, wall_over_radius=1e-4) for t in (False, True))
    np.testing.assert_allclose(thick, thin, rtol=2e-3)


def test_the_pep_correction_does_not_take_a_faster_heart_for_higher_pressure(model):
    plain, corrected = (fit_profile([REST], model, Method("inverse", pep)) for pep in (False, True))
    assert sbp(plain, 204, 100) > 132
    assert sbp(corrected, 204, 100) == pytest.approx(125, abs=1e-3)


def test_a_raised_sensor_is_corrected_by_the_weight_of_half_the_arm(model):
    profile = fit_profile([REST], model, Method("logarithmic", sensor_height_cm=40))
    assert sbp(profile) == pytest.approx(125 + 0.78 * 20, abs=0.01)


@pytest.mark.parametrize("name", ["model", *LAWS[1:4]])
def test_the_firmware_applies_a_profile_as_python_does(model, name, tmp_path):
    readings = [REST, Reading(140, 86, 85, 195, 130, 78)]
    profile = fit_profile(readings, model, Method(name, subtract_pep=name == "fung-thin"))
    curves = (
        f"{{{c.first},{c.last},{c.driver_per_bpm},{c.mmhg_per_bpm},{c.half_width_mmhg},"
        f"{{{','.join(map(str, c.knots_mmhg))}}}}}"
        for c in (profile.sbp, profile.dbp)
    )
    (tmp_path / "main.c").write_text(f"""
        #include <stdio.h>
        #include "wearml_profile.h"
        int main(void) {{
            const wm_profile p = {{1, 7, 100, {int(profile.from_arrival)}, 0, 0, {{0}},
                                  {",".join(curves)}}};
            if (wm_profile_check(&p, 7, 130) || wm_profile_check(&p, 8, 131) != 6) return 1;
            float pat, hr;
            wm_pressure_mmhg s, d, a;
            while (scanf("%f %f %f %f %f", &pat, &hr, &s.value, &d.value, &a.value) == 5) {{
                wm_profile_apply(&p, pat, hr, &s, &d, &a);
                printf("%f %f %f\\n", s.value, d.low, a.high);
            }}
        }}""")
    source = FIRMWARE_DIR / "calibration"
    subprocess.run(["cc", f"-I{source}", "main.c", source / "profile.c"], cwd=tmp_path, check=True)
    rows = np.random.default_rng(1).uniform(
        [60, 40, 80, 40, 80], [400, 160, 190, 110, 160], (500, 5)
    )
    text = "\n".join(" ".join(map(str, row)) for row in rows)
    printed = subprocess.check_output([tmp_path / "a.out"], input=text, text=True)
    estimates = dict(zip(linear_model.TARGETS, rows[:, 2:].T, strict=False))
    columns = profile.apply(estimates, pat_ms=rows[:, 0], hr_bpm=rows[:, 1])
    expected = [columns[n] for n in ("sbp_mmhg", "dbp_mmhg_low", "aortic_sbp_mmhg_high")]
    assert 0 < np.isnan(expected[0]).mean() < 0.6
    np.testing.assert_allclose(np.loadtxt(printed.splitlines()).T, expected, atol=0.01)


def test_a_stale_or_foreign_profile_warns_and_flags(model, signals, tmp_path):
    old = fit_profile([REST], model, date=datetime.date.today() - datetime.timedelta(days=31))
    other = linear_model.write(tmp_path / "other", linear_model.OFFSETS + 1)
    with (
        pytest.warns(UserWarning, match="stale"),
        pytest.warns(UserWarning, match="another bundle"),
    ):
        beats = wearml.analyze(**signals, model=other, profile=old)
    answered = beats["flags"][np.isfinite(beats["sbp_mmhg"])]
    assert set(answered) == {"stale_profile|profile_mismatch"}


def test_calibrate_then_replay_gives_the_cuff_reading(cli, model, tmp_path):
    out = tmp_path / "me.json"
    options = ["--model", model.path]
    assert (
        cli("calibrate", DEMO_RECORDING, "--sbp", 151, "--dbp", 93, "--out", out, *options).code
        == 0
    )
    estimates = json.loads(cli("replay", "--demo", "--profile", out, "--json", *options).out)[
        "estimates"
    ]
    assert estimates["sbp_mmhg"]["median"] == pytest.approx(151, abs=0.5)
    assert estimates["dbp_mmhg"]["median"] == pytest.approx(93, abs=0.5)


def test_a_table_of_readings_absorbs_a_device_delay(cli, model, signals, tmp_path):
    late = signals | {"ppg": np.roll(signals["ppg"], 42)}
    np.savez(tmp_path / "late.npz", **late)
    (tmp_path / "cuff.csv").write_text(
        "Recording;SBP (mmHg);DBP (mmHg);start_s;end_s;sex\n"
        "late.npz;139;88;;30;F\nlate.npz;141;92;30;;F\n"
    )
    out = tmp_path / "me.json"
    assert cli("calibrate", tmp_path / "cuff.csv", "--model", model.path, "--out", out).code == 0
    profile = load_profile(out)
    assert profile.ppg_delay_ms == pytest.approx(420, abs=80)
    assert profile.person == {"is_male": 0}
    beats = wearml.analyze(**late, model=model, profile=out)
    assert np.nanmedian(beats["sbp_mmhg"]) == pytest.approx(140, abs=1)
    assert np.isnan(beats["pwv_mps"]).all() and "assumed_delay" in beats["flags"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--sbp", 80, "--dbp", 120], "systolic pressure above"),
        (["--sbp", 16, "--dbp", 10], "mmHg"),
        (["--sbp", 120], "--dbp"),
        (["--sbp", 120, "--dbp", 80, "--date", "01/02/2024"], "YYYY-MM-DD"),
        (["--sbp", 120, "--dbp", 80, "--method", "magic"], "logarithmic"),
        (["--sbp", 120, "--dbp", 80, "--subtract-pep"], "classical laws"),
        (["--sbp", 120, "--dbp", 80, "--ecg", "none"], "needs the ecg"),
    ],
)
def test_bad_input_is_refused(cli, model, tmp_path, options, message):
    out = tmp_path / "me.json"
    result = cli("calibrate", DEMO_RECORDING, "--model", model.path, "--out", out, *options)
    assert (result.code, message in result.err, out.exists()) == (2, True, False)
