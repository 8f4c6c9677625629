"""The classical laws from transit time to pressure, as Liberson 2020 reviews them.

Each gives the change in pressure from a reference point, in mmHg, before any personal slope.
"""

import numpy as np

MMHG_PER_CM = 0.78  # the weight of blood

# 2 / alpha, for a modulus that grows as exp(alpha P); alpha = 0.017 / mmHg (Hughes et al. 1979).
_MMHG_PER_LOG_TRANSIT = 118.0
# Weissler et al. 1968 give 132 - 0.4 HR from the start of the QRS, some 36 ms before the R peak.
PEP_AT_ZERO_RATE_MS, PEP_MS_PER_BPM = 96.0, -0.4

# Starting values for a human artery, not confirmed against a publication.
_FUNG_C_PA, _FUNG_A, _WALL_OVER_RADIUS = 39e3, 0.97, 0.15
_BLOOD_KG_PER_M3, _PA_PER_MMHG = 1060.0, 133.322


def logarithmic(transit_ms: np.ndarray, reference_ms: float) -> np.ndarray:
    return -_MMHG_PER_LOG_TRANSIT * np.log(transit_ms / reference_ms)


def inverse(transit_ms: np.ndarray, reference_ms: float) -> np.ndarray:
    return _MMHG_PER_LOG_TRANSIT * (reference_ms / transit_ms - 1)


def linear(transit_ms: np.ndarray, reference_ms: float) -> np.ndarray:
    return _MMHG_PER_LOG_TRANSIT * (1 - transit_ms / reference_ms)


def fung(
    transit_ms: np.ndarray,
    reference_ms: float,
    *,
    reference_mmhg: float,
    path_m: float,
    flow_mps: float,
    thick: bool,
) -> np.ndarray:
    """A pulse rides on the flow, so the wall's own speed is the measured one less `flow_mps`.

    The person's speed is taken as a constant multiple of the model artery's.
    """
    pressure_mmhg, speed_mps = fung_speeds(thick=thick)
    ratio = (1000 * path_m / transit_ms - flow_mps) / (1000 * path_m / reference_ms - flow_mps)
    at_reference_mps = np.interp(reference_mmhg, pressure_mmhg, speed_mps)
    return np.interp(ratio * at_reference_mps, speed_mps, pressure_mmhg) - reference_mmhg


def fung_speeds(
    *, thick: bool, wall_over_radius: float = _WALL_OVER_RADIUS
) -> tuple[np.ndarray, np.ndarray]:
    """Pressures in mmHg and wave speeds in m/s of an exponential wall in finite deformation."""
    stretch = np.linspace(1.0, 2.3, 400)  # of the lumen
    # Unloaded radii of the wall's layers, in lumen radii. A thin wall is one membrane.
    layers = 1 + wall_over_radius * (np.arange(16) + 0.5) / 16 if thick else np.ones(1)
    # An incompressible wall keeps its area between the lumen and each layer.
    strain = (stretch[:, None] ** 2 - 1) / layers**2 / 2
    stress_pa = _FUNG_C_PA * _FUNG_A * strain * np.exp(_FUNG_A * strain**2)
    pressure_pa = wall_over_radius * (stress_pa / layers).mean(axis=1)
    speed_mps = np.sqrt(stretch * np.gradient(pressure_pa, stretch) / (2 * _BLOOD_KG_PER_M3))
    return pressure_pa / _PA_PER_MMHG, speed_mps
