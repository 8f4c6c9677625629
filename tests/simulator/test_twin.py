from dataclasses import replace

import numpy as np
import pytest

from benchmarks import twin as benchmark
from wearml.errors import InputError
from wearml.simulator.labels import measure
from wearml.simulator.twin import Measurements, fit_twins

PERSON = Measurements(age_years=50, sbp_mmhg=125, dbp_mmhg=78, hr_bpm=68, pwv_mps=8.0)


@pytest.fixture(scope="module")
def twin():
    return next(fit_twins([PERSON]))


def test_the_twin_reproduces_the_measurements(twin):
    labels, _ = measure(twin.traces)
    assert [labels["sbp_mmhg"], labels["dbp_mmhg"]] == pytest.approx([125, 78], abs=0.15)
    assert labels["hr_bpm"] == pytest.approx(68, abs=0.1)
    assert labels["pwv_mps"] == pytest.approx(8.0, rel=0.001)
    assert 1 < twin.collinearity < 20


@pytest.mark.parametrize(
    ("error", "change"),
    [
        ("SBP +4 mmHg", {"sbp_mmhg": 129}),
        ("DBP +4 mmHg", {"dbp_mmhg": 82}),
        ("PWV +8%", {"pwv_mps": 8.64}),
    ],
)
def test_a_sensitivity_is_what_refitting_gives(twin, error, change):
    (refitted,) = fit_twins([replace(PERSON, **change)])
    for name, tolerance in (("aortic_sbp_mmhg", 0.4), ("sv_ml", 0.8)):
        moved = refitted.estimates[name] - twin.estimates[name]
        assert twin.sensitivity[error][name] == pytest.approx(moved, abs=tolerance)


def test_a_larger_body_needs_more_flow_for_the_same_measurements():
    small = replace(PERSON, sex="female", height_cm=155, weight_kg=50)
    large = replace(PERSON, sex="male", height_cm=192, weight_kg=100)
    less, more = (twin.estimates["co_lpm"] for twin in fit_twins([small, large]))
    assert more > 1.3 * less


def test_impossible_measurements_are_withheld_and_leave_the_others_alone(twin):
    flood = replace(PERSON, sbp_mmhg=190, dbp_mmhg=60, pwv_mps=4.0)
    trickle = replace(PERSON, sbp_mmhg=100, dbp_mmhg=90, pwv_mps=18.0)
    *withheld, usual = fit_twins([flood, trickle, PERSON])
    for each in withheld:
        assert each.flags in ("no_fit", "implausible")
        assert np.isnan(list(each.estimates.values())).all()
    assert usual.estimates == twin.estimates


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"height_cm": 1.8}, "height_cm is 1.8"),
        ({"pwv_mps": 800}, "pwv_mps is 800"),
        ({"hr_bpm": float("nan")}, "hr_bpm is nan"),
        ({"sbp_mmhg": 70}, "swapped"),
        ({"sex": "x"}, "female or male"),
    ],
)
def test_bad_measurements_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(PERSON, **change)


def test_another_solvers_subjects_are_recovered(shared):
    people = benchmark.pwdb_people(shared, 20)
    found = benchmark.estimate(people)
    assert np.sqrt(np.mean((found.aortic_sbp_mmhg - people.aortic_sbp_mmhg).to_numpy() ** 2)) < 2.5
    assert found.co_lpm.corr(people.co_lpm) > 0.7
