import numpy as np
import pytest

from wearml.evaluation.importance import permutation_importance, wave_samples


def test_importance_is_what_shuffling_a_linear_term_must_cost():
    names = ["a", "unused", *(f"wave_{index:02d}" for index in range(8))]
    inputs = np.random.default_rng(0).standard_normal((4000, 10))
    weights = np.array([[3.0, 0, 1, 1, 1, 1, 0, 0, 0, 0]]).T
    rises = permutation_importance(
        lambda rows: rows @ weights, inputs, names, inputs @ weights, np.arange(4000)
    )
    # A shuffled term errs by the difference of two independent draws of it.
    expected = {"a": 3 * 2**0.5, "unused": 0, "wave_*": 2 * 2**0.5}
    assert {name: rise[0] for name, rise in rises.items()} == pytest.approx(expected, rel=0.05)


def test_a_few_numbered_features_are_no_wave():
    assert not len(wave_samples(["width_25", "width_50", "width_75", "hr_bpm"]))
