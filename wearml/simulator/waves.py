"""The exact waves of one subject in one state: what cohorts store and sensors observe."""

from dataclasses import dataclass

import numpy as np

SENSOR_SITES = ("finger", "wrist", "neck", "ear", "thigh")
SITES = ("aorta", "brachial", *SENSOR_SITES)
REST = "rest"
"""The state that every subject has."""


@dataclass(frozen=True)
class Waves:
    """Whole, consecutive, settled beats, on one clock that starts at the first R peak.

    The three mappings of waves are by site, and share one length.
    """

    rate_hz: float
    r_peaks_s: np.ndarray
    """Ventricular activation of each beat, then the end of the last: one more than the beats."""
    pressure_mmhg: dict[str, np.ndarray]
    area_mm2: dict[str, np.ndarray]
    flow_mlps: dict[str, np.ndarray]
    labels: dict[str, float]
    """The subject's quantities in this state."""
    beat_labels: dict[str, np.ndarray]
    """The quantities that change from beat to beat."""
