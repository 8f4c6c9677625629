import numpy as np
import pytest
from scipy import stats

from wearml.evaluation.metrics import score


def pairs(count, seed=0):
    rng = np.random.default_rng(seed)
    reference = rng.lognormal(0, 0.7, count)
    return reference, reference + rng.normal(0.3, 0.8, count)


def test_figures_of_a_case_worked_by_hand():
    reference, estimate = np.array([100.0, 110, 120, 140]), np.array([102.0, 108, 126, 142])
    found = score(reference, estimate, low=estimate - 3, high=estimate + 3)
    assert (found.bias, found.mae, found.coverage, found.interval_width) == (2, 3, 0.75, 6)
    assert found.rmse == pytest.approx(12**0.5)
    assert found.nrmse_percent == pytest.approx(100 * 12**0.5 / 40)
    assert found.sd == pytest.approx((32 / 3) ** 0.5)
    assert found.agreement_high == pytest.approx(2 + 1.96 * found.sd)
    assert found.r == pytest.approx(stats.pearsonr(reference, estimate).statistic)


@pytest.mark.parametrize("seed", range(3))
def test_interval_of_r_is_scipys_bca(seed):
    reference, estimate = pairs(60, seed)
    method = stats.BootstrapMethod(n_resamples=20_000, method="BCa", random_state=1)
    expected = stats.pearsonr(reference, estimate).confidence_interval(method=method)
    found = score(reference, estimate)
    assert (found.r_low, found.r_high) == pytest.approx(expected, abs=0.025)


def test_repeating_a_persons_rows_changes_no_score_and_narrows_no_interval():
    reference, estimate = pairs(40)
    rows = np.repeat(np.arange(40), np.random.default_rng(0).integers(1, 50, 40))
    once = score(reference, estimate)
    repeated = score(reference[rows], estimate[rows], people=rows)
    assert repeated.people == 40
    for name in ("r", "r_low", "r_high", "rmse", "mae", "bias"):
        assert getattr(repeated, name) == pytest.approx(getattr(once, name), abs=2e-3)


def test_rows_without_an_estimate_are_not_counted():
    reference, estimate = pairs(10)
    estimate[:4] = np.nan
    assert score(reference, estimate).people == 6
    assert score(reference, estimate).rmse == score(reference[4:], estimate[4:]).rmse
    assert score(reference, estimate * np.nan).people == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 2, 3, 5, 30])
def test_constant_and_perfect_estimates(count):
    reference = pairs(count)[0]
    assert np.isnan(score(reference, np.full(count, 0.1)).r)
    perfect = score(reference, reference)
    assert perfect.rmse == 0
    if count >= 5:
        assert (perfect.r_low, perfect.r, perfect.r_high) == pytest.approx((1, 1, 1))
