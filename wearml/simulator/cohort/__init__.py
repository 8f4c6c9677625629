"""Cohorts on disk. Reading one needs numpy alone. docs/cohorts.md has the format."""

from wearml.simulator.cohort.reading import Cohort

__all__ = ["Cohort"]
