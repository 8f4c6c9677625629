"""Cardiovascular sensing on wearables. The names below are the whole public interface."""

from wearml._version import __version__
from wearml.errors import InputError
from wearml.runtime.beats import Beats
from wearml.runtime.stream import Stream, analyze

__all__ = ["Beats", "InputError", "Stream", "__version__", "analyze"]
