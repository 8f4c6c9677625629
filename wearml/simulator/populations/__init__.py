"""Populations: TOML files that say how subjects are drawn. docs/cohorts.md has the format."""

from wearml.simulator.populations.draws import Draw
from wearml.simulator.populations.population import Population, load_population

__all__ = ["Draw", "Population", "load_population"]
