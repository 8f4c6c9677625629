"""Pressure as a function of lumen area.

Every law passes through the reference area and pressure with the same wave speed c0, so a change
of law changes only how the wall stiffens. `modulus` is 2 rho c0^2, and `area` is relative.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from wearml.errors import InputError
from wearml.simulator.solver.lanes import expm1, log, sqrt
from wearml.simulator.subject import Wall
from wearml.simulator.units import MMHG

LAWS = ("square-root", "power", "fung-small", "fung-finite")
SQUARE_ROOT, POWER, FUNG_SMALL, FUNG_FINITE = range(len(LAWS))


@register_jitable(forceinline=True, error_model="numpy")
def elastic_pressure(law: int, area: Any, modulus: Any, shape: Any, fung_a: Any) -> tuple[Any, Any]:
    """The pressure above the reference, and its derivative by relative area."""
    radius = sqrt(area)
    per_radius = 1 / radius
    if law == SQUARE_ROOT:
        return modulus * (radius - 1), 0.5 * modulus * per_radius
    if law == POWER:
        growth = expm1(shape * log(radius))
        return modulus / shape * growth, 0.5 * modulus * (growth + 1) * per_radius * per_radius
    # Fung: pressure is proportional to strain exp(a strain^2), and `shape` is the reference strain.
    if law == FUNG_SMALL:
        change, rate = (shape + 1) * (radius - 1), per_radius
        stretch = shape + 1
    else:
        change, rate = (shape + 0.5) * (area - 1), radius * per_radius
        stretch = 2 * shape + 1
    strain = shape + change
    growth = expm1(fung_a * change * (strain + shape))
    scale = modulus / (1 + 2 * fung_a * shape * shape)
    slope = 0.5 * scale * rate * (growth + 1) * (1 + 2 * fung_a * strain * strain)
    return scale / stretch * (change + strain * growth), slope


def law_shape(wall: Wall, modulus: np.ndarray) -> np.ndarray:
    """The power law's exponent or Fung's reference strain, which follow from the wave speed."""
    law = LAWS.index(wall.law)
    if law == SQUARE_ROOT:
        return np.ones_like(modulus)
    if law == POWER:
        return modulus / ((wall.reference_mmhg - wall.collapse_mmhg) * MMHG)
    # Zero strain is zero pressure. Of the two strains that give the speed, arteries work at the
    # larger, where they stiffen; Newton's method reaches it from above on this convex curve.
    a, k = wall.fung_a, 1 if law == FUNG_SMALL else 2
    target = modulus / (wall.reference_mmhg * MMHG)
    strain = np.sqrt(target / (2 * a * k))
    for _ in range(30):
        excess = (1 + k * strain) * (1 / strain + 2 * a * strain) - target
        strain = strain - excess / (2 * a + 4 * a * k * strain - 1 / strain**2)
    if not np.all((np.abs(excess) < 1e-6 * target) & (strain > 0)):
        raise InputError(
            f"No Fung wall with fung_a = {a:g} is as soft as these arteries at "
            f"{wall.reference_mmhg:g} mmHg. Lower fung_a or reference_mmhg, or stiffen the wall."
        )
    return strain


def inflate(
    wall: Wall, pressure: np.ndarray, modulus: np.ndarray, shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The relative area at a pressure above the reference, and the law's slope there."""
    law = LAWS.index(wall.law)
    if law in (SQUARE_ROOT, POWER):
        area = np.maximum(1 + shape * pressure / modulus, 0.05) ** (2 / shape)
    else:
        area = np.ones_like(modulus)
        for _ in range(12):
            reached, slope = elastic_pressure(law, area, modulus, shape, wall.fung_a)
            area = np.maximum(area + (pressure - reached) / slope, 0.05)
    return area, elastic_pressure(law, area, modulus, shape, wall.fung_a)[1]
