import numpy as np
import pytest

from wearml.evaluation.arterial_windows import window_pressures

TIMES_S = np.arange(0.4, 35, 0.8)
MIDDLE = (TIMES_S > 10) & (TIMES_S < 20)


def line():
    return np.column_stack([120 + TIMES_S, 70 + 0 * TIMES_S])


def test_whole_windows_give_their_medians():
    found = window_pressures(TIMES_S, line(), 35)
    np.testing.assert_allclose(found, [[125, 70], [135, 70], [145, 70]], atol=0.41)


@pytest.mark.parametrize(
    ("beats", "pressures"),
    [
        (slice(3, 4), (300, 90)),  # a flush
        (slice(3, 4), (120, 2)),  # the start of a zeroing
        (slice(3, 7), (np.nan, np.nan)),  # no pulse
        (slice(None), (85, 78)),  # a damped line
        (slice(0, None, 2), (190, 70)),  # movement
    ],
)
def test_an_artefact_costs_its_own_window_only(beats, pressures):
    spoilt = line()
    spoilt[np.flatnonzero(MIDDLE)[beats]] = pressures
    assert np.isnan(window_pressures(TIMES_S, spoilt, 35)[:, 0]).tolist() == [False, True, False]


def test_a_large_true_change_and_a_weak_ectopic_beat_are_kept():
    pressures = line() - 50 * MIDDLE[:, None] * [1, 0.5]
    pressures[15] = (60, 50)
    assert np.isfinite(window_pressures(TIMES_S, pressures, 35)).all()


def test_no_beats_and_no_whole_window():
    assert np.isnan(window_pressures(np.empty(0), np.empty((0, 2)), 20)).all()
    assert window_pressures(TIMES_S[:5], line()[:5], 4).shape == (0, 2)
