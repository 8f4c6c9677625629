"""What the solver returns for one subject."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Traces:
    """Whole, settled beats on a clock that starts at the first R peak."""

    rate_hz: float
    r_peaks_s: np.ndarray
    """One more than the beats: the last is the end of the traces."""
    pressure_mmhg: dict[str, np.ndarray]
    area_mm2: dict[str, np.ndarray]
    flow_mlps: dict[str, np.ndarray]
    path_m: dict[str, float]
    """From the aortic root to each site."""
    transit_s: dict[str, np.ndarray]
    """For each site and beat, the time that the forward characteristic (speed u + c) takes from
    the root, leaving as ejection starts. NaN if it has not arrived when the beat ends."""
    pep_s: np.ndarray
    lvet_s: np.ndarray
    """For each beat: from the R peak to the valve's opening, and from there to its closing."""
    heart: dict[str, np.ndarray]
    """Waves of the drive. Every drive has `aortic_flow_mlps`. A heart adds `lv_pressure_mmhg`,
    `lv_volume_ml`, `lv_elastance_mmhg_per_ml` and `aortic_opening`; the closed loop adds more."""
    properties: dict[str, float]
    """`resistance_mmhg_s_per_ml` of the outlets; `compliance_ml_per_mmhg` of arteries and beds,
    and `impedance_mmhg_s_per_ml` of the root, both at mean pressure; `iliac_reflection` at the
    reference pressure. A heart adds `ees_mmhg_per_ml`, `eed_mmhg_per_ml`, `dead_volume_ml` and
    `time_to_peak_ms`."""
    settling_beats: int


@dataclass(frozen=True)
class Failure:
    """A subject that has no traces."""

    reason: str
    """"diverged", "unsettled", or "no_ejection" if a beat has no whole ejection."""
