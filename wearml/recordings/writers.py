"""Writes beats as they come: CSV, JSON Lines or WFDB annotations."""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from wearml.errors import InputError
from wearml.outputs import check_file, new_file
from wearml.recordings.source import Samples
from wearml.recordings.table import write_table

Columns = Mapping[str, Samples]
Write = Callable[[Columns], None]

STANDARD_OUTPUT = Path("-")
SUFFIX_OF_FORMAT = {"csv": ".csv", "jsonl": ".jsonl", "wfdb": ".qrs"}
_FORMAT_OF_SUFFIX = {suffix: name for name, suffix in SUFFIX_OF_FORMAT.items()} | {
    ".ndjson": "jsonl",
    ".atr": "wfdb",
    ".ann": "wfdb",
}


def beat_format(path: Path, stated: str | None) -> str:
    """The format to write: the one stated, or else the one that the suffix stands for."""
    name = stated or _FORMAT_OF_SUFFIX.get(path.suffix.lower(), None if path.suffix else "csv")
    if name not in SUFFIX_OF_FORMAT:
        raise InputError(
            f"Cannot write {stated or path.suffix} files. End the name in "
            f"{', '.join(SUFFIX_OF_FORMAT.values())}, or give --format csv, jsonl or wfdb."
        )
    if name == "wfdb" and path == STANDARD_OUTPUT:
        raise InputError("WFDB annotations are binary. Give --out a file, such as record.qrs.")
    return name


@contextmanager
def beat_writer(
    path: Path, name: str, *, rate_hz: float, growing: bool, force: bool
) -> Iterator[Write]:
    """Yield a function that writes rows in the format `name`.

    The file appears whole at the end, unless it is `growing`, for others to follow meanwhile.
    """
    with ExitStack() as stack:
        if name == "wfdb":
            annotations = _Annotations(rate_hz)
            scratch = stack.enter_context(new_file(path, force=force))
            yield annotations.add
            annotations.save(scratch)
            return
        stream: TextIO = sys.stdout
        if path != STANDARD_OUTPUT:
            if growing:
                check_file(path, force=force)
                path.parent.mkdir(parents=True, exist_ok=True)
            else:
                path = stack.enter_context(new_file(path, force=force))
            stream = stack.enter_context(path.open("w", encoding="utf-8", newline=""))
        yield _Lines(stream, as_json=name == "jsonl").add


class _Lines:
    def __init__(self, stream: TextIO, *, as_json: bool) -> None:
        self._stream, self._as_json, self._has_header = stream, as_json, as_json

    def add(self, columns: Columns) -> None:
        if not self._has_header:
            write_table(self._stream, dict.fromkeys(columns, ()))
            self._has_header = True
        cells = [self._cells(name, values) for name, values in columns.items()]
        if self._as_json:
            keys = [json.dumps(name).replace("%", "%%") for name in columns]
            line = "{" + ", ".join(f"{key}: %s" for key in keys) + "}\n"
            self._stream.writelines(line % row for row in zip(*cells, strict=True))
        else:
            self._stream.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))
        self._stream.flush()

    def _cells(self, name: str, values: Samples) -> list[str]:
        if values.dtype.kind in "UOT":  # flags, which are the core's own words
            return [json.dumps(text) if self._as_json else text for text in values.tolist()]
        absent = "null" if self._as_json else ""
        known = np.isfinite(values)
        if not known.any():
            return [absent] * len(values)
        # Times keep their microseconds however long the recording is.
        pattern = "%.6f\n" if name.endswith("_s") else "%.7g\n"
        text = pattern * len(values) % tuple(np.where(known, values, np.nan).tolist())
        return text.replace("nan", absent).split("\n")[:-1]


class _Annotations:
    """One mark a beat: at the R peak on channel 0, or else at the pulse's foot on channel 1."""

    def __init__(self, rate_hz: float) -> None:
        import wfdb

        self._write, self._rate_hz = wfdb.wrann, rate_hz
        self._marks: list[tuple[int, int, str]] = []

    def add(self, columns: Columns) -> None:
        has_r_peak = np.isfinite(columns["r_peak_s"])
        times_s = np.where(has_r_peak, columns["r_peak_s"], columns["foot_s"])
        for time_s, in_ecg, flags in zip(times_s, has_r_peak, columns["flags"], strict=True):
            if np.isfinite(time_s):
                sample = max(0, round(time_s * self._rate_hz))
                self._marks.append((sample, int(not in_ecg), str(flags)))

    def save(self, path: Path) -> None:
        if not self._marks:
            path.write_bytes(b"\0\0")  # the end mark alone, which the library will not write
            return
        samples, channels, flags = zip(*sorted(self._marks), strict=True)
        # The library accepts only some names, so it writes under one of ours.
        with tempfile.TemporaryDirectory() as folder:
            self._write(
                "beats",
                "qrs",
                np.array(samples),
                symbol=["N"] * len(samples),
                chan=np.array(channels),
                aux_note=list(flags),
                fs=self._rate_hz,
                write_dir=folder,
            )
            shutil.copyfile(Path(folder, "beats.qrs"), path)
