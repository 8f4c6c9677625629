"""One row of model inputs for a whole recording."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from wearml.recordings import open_recording
from wearml.runtime.beats import Beats
from wearml.runtime.core import ARRIVAL_FEATURES
from wearml.runtime.stream import Stream

NO_BEATS = "no_beats"


def usable_inputs(beats: Beats, names: Sequence[str]) -> np.ndarray:
    """The inputs of the beats that a device would give an estimate for."""
    return beats.model_inputs(names)[beats.usable(not set(ARRIVAL_FEATURES).isdisjoint(names))]


def summarise_recording(
    path: Path, names: Sequence[str], *, rate_hz: float | None, channels: Mapping[str, str | None]
) -> tuple[np.ndarray, str]:
    """The median over usable beats; without any, NaN and the beats' commonest flags."""
    recording = open_recording(path, rate_hz=rate_hz, channels=dict(channels), only=True)
    stream = Stream(**{f"{role}_hz": rate for role, rate in recording.rates_hz.items()})
    parts = [stream.push(**chunk) for chunk in recording.chunks()]
    beats = Beats.concatenate([*parts, stream.flush()])
    rows = usable_inputs(beats, names)
    if len(rows):
        return np.ma.median(np.ma.masked_invalid(rows), axis=0).filled(np.nan), ""
    flags = Counter(filter(None, beats["flags"])).most_common(1)
    return np.full(len(names), np.nan), str(flags[0][0]) if flags else NO_BEATS
