"""Cardiovascular sensing on wearables. The names below are the whole public interface."""

from wearml._version import __version__
from wearml.errors import InputError

__all__ = ["InputError", "__version__"]
