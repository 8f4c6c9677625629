"""An arterial line's pressures in windows of time, without its flushes and other artefacts.

The rule sees the line alone, never an estimate, so it cannot favour a model.
"""

import numpy as np

WINDOW_S = 10.0
CALIBRATION_WINDOWS = 3

_SBP_MMHG = (50.0, 260.0)
_LEAST_DBP_MMHG = 20.0
_LEAST_PULSE_MMHG = 15.0
_LONGEST_PAUSE_S = 2.5
_WIDEST_SPREAD_MMHG = 30.0

RULE = (
    f"A {WINDOW_S:g} s window is an artefact if the line has no pulse for {_LONGEST_PAUSE_S:g} s; "
    f"if a beat's systolic pressure is outside {_SBP_MMHG[0]:g} to {_SBP_MMHG[1]:g} mmHg or its "
    f"diastolic under {_LEAST_DBP_MMHG:g}; if the median pulse pressure is under "
    f"{_LEAST_PULSE_MMHG:g} mmHg; or if the middle half of its systolic or diastolic pressures "
    f"spans over {_WIDEST_SPREAD_MMHG:g} mmHg."
)


def window_pressures(times_s: np.ndarray, pressures: np.ndarray, duration_s: float) -> np.ndarray:
    """Median (systolic, diastolic) of each whole window, from those of beats; NaN for artefacts."""
    known = np.isfinite(pressures).all(axis=1)
    order = np.argsort(times_s[known])
    times_s, pressures = times_s[known][order], pressures[known][order]
    edges_s = WINDOW_S * np.arange(int(duration_s / WINDOW_S + 1e-3) + 1)
    firsts = np.searchsorted(times_s, edges_s)
    medians = np.full((len(edges_s) - 1, 2), np.nan)
    for window in range(len(medians)):
        beats = slice(*firsts[window : window + 2])
        pauses_s = np.diff([edges_s[window], *times_s[beats], edges_s[window + 1]])
        if pauses_s.max() <= _LONGEST_PAUSE_S and _is_clean(*pressures[beats].T):
            medians[window] = np.median(pressures[beats], axis=0)
    return medians


def _is_clean(sbp: np.ndarray, dbp: np.ndarray) -> bool:
    spreads = np.ptp(np.percentile([sbp, dbp], [25, 75], axis=1), axis=0)
    return bool(
        _SBP_MMHG[0] <= sbp.min()
        and sbp.max() <= _SBP_MMHG[1]
        and dbp.min() >= _LEAST_DBP_MMHG
        and np.median(sbp - dbp) >= _LEAST_PULSE_MMHG
        and spreads.max() <= _WIDEST_SPREAD_MMHG
    )
