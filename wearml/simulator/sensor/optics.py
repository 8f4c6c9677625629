"""From the pressure, flow and area at a site to the light that its tissue absorbs."""

import numpy as np

from wearml.simulator.sensor.settings import draw
from wearml.simulator.waves import Waves

_OUTFLOW_MMHG = 33.2  # Charlton et al. 2019


def blood_volume(waves: Waves, site: str, beat: slice, source: str, blend: float) -> np.ndarray:
    """One beat, from 0 to 1. `blend` is the share of lumen area in a `mixed` source."""
    share = {"area": 1.0, "volume": 0.0, "mixed": blend}[source]
    area = _unit(waves.area_mm2[site][beat])
    stored = _stored_volume(waves.pressure_mmhg[site][beat], waves.flow_mlps[site][beat])
    return _unit(share * area + (1 - share) * stored)


def absorbed(volume: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Bend the wave, keeping 0 and 1 in place.

    Absorption saturates and full vessels stiffen, which rounds the peak; a sensor pressed hard
    unloads the vessels, which sharpens it.
    """
    bend = draw(rng, (-0.7, 0.7))
    return np.expm1(-bend * volume) / np.expm1(-bend)


def _stored_volume(pressure_mmhg: np.ndarray, flow_mlps: np.ndarray) -> np.ndarray:
    """The volume held beyond a site: the PPG of Charlton et al. 2019."""
    head = pressure_mmhg.astype(float) - min(_OUTFLOW_MMHG, 0.5 * float(pressure_mmhg.mean()))
    net = flow_mlps - head * flow_mlps.mean(dtype=float) / head.mean()
    return _unit(np.cumsum(net) - net / 2)


def _unit(wave: np.ndarray) -> np.ndarray:
    return (wave - wave.min()) / np.ptp(wave)
