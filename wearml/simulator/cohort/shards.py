"""A shard: the labels, waves and rejections of some consecutive subjects, in one .npz file."""

import io
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wearml.errors import InputError
from wearml.simulator.waves import Waves

_OF_WAVES = ("labels", "beat_labels", "r_peaks_s", "rate_hz", "sites", "waves")


class Row(NamedTuple):
    subject: int
    state: str
    plausible: bool
    waves: Waves


class Rejection(NamedTuple):
    subject: int
    attempt: int
    state: str
    reason: str


def encode(stamp: str, rows: Sequence[Row], rejections: Sequence[Rejection]) -> bytes:
    """The same rows always give the same bytes."""
    refused = {name: [getattr(each, name) for each in rejections] for name in Rejection._fields}
    arrays = _of_rows(rows) if rows else dict.fromkeys(_OF_WAVES, np.empty(0))
    file = io.BytesIO()
    np.savez(file, stamp=stamp, rejections=_records(refused), **arrays)
    return file.getvalue()


def _of_rows(rows: Sequence[Row]) -> dict[str, Any]:
    waves = [row.waves for row in rows]
    sites = list(waves[0].pressure_mmhg)
    labels = {
        "subject": [row.subject for row in rows],
        "state": [row.state for row in rows],
        **{name: [each.labels[name] for each in waves] for name in waves[0].labels},
        "plausible": [row.plausible for row in rows],
    }
    beats = {name: [each.beat_labels[name] for each in waves] for name in waves[0].beat_labels}
    samples = [
        [[kind[site] for site in sites] for kind in (w.pressure_mmhg, w.area_mm2, w.flow_mlps)]
        for w in waves
    ]
    return {
        "labels": _records(labels),
        "beat_labels": _records(beats),
        "r_peaks_s": [each.r_peaks_s for each in waves],
        "rate_hz": waves[0].rate_hz,
        "sites": sites,
        "waves": np.concatenate(samples, axis=2, dtype=np.float32),
    }


def read(path: Path, stamp: str, names: Sequence[str]) -> list[np.ndarray]:
    """Some of a shard's arrays, each checked against the archive's CRC before it is parsed."""
    try:
        with zipfile.ZipFile(path) as archive:
            found, *arrays = (
                np.load(io.BytesIO(archive.read(f"{name}.npy"))) for name in ("stamp", *names)
            )
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # A damaged archive raises errors of many kinds.
        raise damaged(path, str(error) if path.exists() else "it is missing") from None
    if str(found) != stamp:
        raise damaged(path, "it belongs elsewhere")
    return arrays


def is_whole(path: Path, stamp: str) -> bool:
    try:
        read(path, stamp, (*_OF_WAVES, "rejections"))
    except InputError:
        return False
    return True


def damaged(path: Path, how: str) -> InputError:
    return InputError(
        f"{path} is damaged ({how}). Restore the cohort from a copy, or simulate it again."
    )


def read_waves(path: Path, stamp: str) -> Iterator[Waves]:
    labels, beats, r_peaks_s, rate_hz, sites, samples = read(path, stamp, _OF_WAVES)
    if not len(labels):
        return
    ends = np.cumsum(np.rint(r_peaks_s[:, -1] * rate_hz).astype(int))
    numbers = [name for name in labels.dtype.names or () if name != "state"]
    for row, part in enumerate(np.split(samples, ends[:-1], axis=2)):
        # A copy, so that keeping one subject's waves does not keep the whole shard.
        pressure, area, flow = (dict(zip(sites.tolist(), k, strict=True)) for k in part.copy())
        yield Waves(
            rate_hz=float(rate_hz),
            r_peaks_s=r_peaks_s[row],
            pressure_mmhg=pressure,
            area_mm2=area,
            flow_mlps=flow,
            labels={name: float(labels[name][row]) for name in numbers},
            beat_labels=columns(beats[row]),
        )


def columns(records: np.ndarray) -> dict[str, np.ndarray]:
    return {name: records[name].copy() for name in records.dtype.names or ()}


def _records(table: Mapping[str, Any]) -> np.ndarray:
    columns = {name: np.array(values) for name, values in table.items()}
    dtype = [(name, values.dtype) for name, values in columns.items()]
    return np.rec.fromarrays(list(columns.values()), dtype=dtype)
