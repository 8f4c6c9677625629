"""Readers of files and live sources, and writers of beats."""

from wearml.recordings.opening import open_recording
from wearml.recordings.recording import Recording

__all__ = ["Recording", "open_recording"]
