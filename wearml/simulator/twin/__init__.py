"""A personal model from cuff pressures, heart rate and PWV (Bikia 2021, chapters 2 and 3)."""

from wearml.simulator.twin.measurements import Measurements
from wearml.simulator.twin.results import Twin, fit_twins

__all__ = ["Measurements", "Twin", "fit_twins"]
