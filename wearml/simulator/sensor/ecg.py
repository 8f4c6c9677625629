"""An ECG lead, locked to the heart's activation.

Five Gaussian waves, after McSharry et al., IEEE Trans Biomed Eng 50:289 (2003). The T wave is
placed by the end of ejection instead of by a fixed angle.
"""

import numpy as np

from wearml.simulator.sensor.rhythm import Rhythm
from wearml.simulator.sensor.settings import draw, draw_log

# P, Q, R, S, T
_ANGLE_DEG = np.array([-70.0, -15.0, 0.0, 15.0, 100.0])
_GAIN = np.array([1.2, -5.0, 30.0, -7.5, 0.75])
_WIDTH_RAD = np.array([0.25, 0.1, 0.1, 0.1, 0.4])
_ANGLE_POWER = np.array([0.25, 0.5, 0.0, 0.5, 0.25])

_T_END_WIDTHS = 1.5  # repolarisation ends as the aortic valve closes


def ecg_mv(
    rhythm: Rhythm, time_s: np.ndarray, period_s: float, systole_s: float, rng: np.random.Generator
) -> np.ndarray:
    """A lead of random projection. `systole_s` runs from the R peak to the end of ejection."""
    at_s = _ANGLE_DEG / 360 * period_s ** (1 - _ANGLE_POWER)
    width_s = _WIDTH_RAD / (2 * np.pi) * np.sqrt(period_s)
    # The QRS complex keeps its length at any rate.
    narrowing = draw(rng, (0.55, 0.95))
    at_s[1:4] = narrowing * _ANGLE_DEG[1:4] / 360
    width_s[1:4] = narrowing * _WIDTH_RAD[1:4] / (2 * np.pi)
    width_s[[0, 4]] *= draw(rng, (0.6, 0.9))
    at_s[4] = systole_s - _T_END_WIDTHS * width_s[4]
    height = _GAIN * _WIDTH_RAD**2 / (_GAIN[2] * _WIDTH_RAD[2] ** 2)
    height *= rng.uniform([0.2, 0.2, 1, 0.3, 0.3], [0.8, 1.2, 1, 2.0, 1.4])
    # A ventricular beat has no P wave, a broad complex and an opposite T wave.
    shapes = {
        False: (at_s, width_s, height),
        True: (at_s * [1, 2.5, 1, 2.5, 1], width_s * [1, 2.5, 2.5, 2.5, 1],
               height * [0, 0.3, 1.3, 1.5, -1.5]),
    }  # fmt: skip

    lead = np.zeros(len(time_s))
    sizes = 1 + draw(rng, (0.0, 0.12)) * rhythm.breath(rhythm.r_peaks_s)
    for r_peak_s, size, ectopic in zip(rhythm.r_peaks_s, sizes, rhythm.ectopic, strict=True):
        centres_s, widths_s, heights = shapes[bool(ectopic)]
        near = slice(*np.searchsorted(time_s, [r_peak_s - 0.4, r_peak_s + systole_s + 0.2]))
        distance = (time_s[near, None] - r_peak_s - centres_s) / widths_s
        lead[near] += size * (np.exp(-0.5 * np.minimum(distance**2, 100)) @ heights)
    return draw_log(rng, 0.3, 2.0) * lead
