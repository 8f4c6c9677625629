"""Building a cohort beside its final place, so that a run can be killed and resumed."""

import dataclasses
import io
import os
import shutil
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from wearml import outputs
from wearml.errors import InputError
from wearml.recordings.table import write_table
from wearml.runtime.stored import read_document, write_document
from wearml.simulator.cohort import shards
from wearml.simulator.cohort.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    Manifest,
    Plan,
    shard_path,
    unfinished_folder,
)
from wearml.simulator.cohort.reading import file_sha256
from wearml.simulator.waves import REST

_PLAN = "plan.json"
_TABLES = ("subjects.csv", "states.csv", "rejected.csv")
_DIGITS = 7


class UnfinishedCohort:
    def __init__(self, out: Path, plan: Plan, force: bool) -> None:
        self.out, self.plan, self.force = out, plan, force
        self.folder = unfinished_folder(out)

    def missing_shards(self) -> list[int]:
        return [
            shard
            for shard in range(self.plan.shard_count)
            if not shards.is_whole(shard_path(self.folder, shard), self.plan.stamp(shard))
        ]

    def add(self, shard: int, content: bytes) -> None:
        with outputs.new_file(shard_path(self.folder, shard), force=True) as scratch:
            scratch.write_bytes(content)

    def finish(self, description: str) -> Path:
        """Write the tables and the manifest, move the cohort into its place, and return that."""
        with ExitStack() as stack:
            tables = [stack.enter_context(_new_table(self.folder / name)) for name in _TABLES]
            manifest = self._gather(description, *tables)
        _write(self.folder / MANIFEST, manifest, "cohort")
        outputs.check_folder(self.out, force=self.force, marker=MANIFEST)
        place = self.out.resolve()
        outputs.swap_in(self.folder, place, ours=["shards"])
        (place / _PLAN).unlink()
        return place

    def _gather(
        self, description: str, subjects: TextIO, states: TextIO, rejected: TextIO
    ) -> Manifest:
        rows: Counter[str] = Counter()
        reasons: dict[str, Counter[str]] = {}
        checksums, implausible = [], 0
        for shard in range(self.plan.shard_count):
            path = shard_path(self.folder, shard)
            labels, rejections, its_sites = shards.read(
                path, self.plan.stamp(shard), ["labels", "rejections", "sites"]
            )
            checksums.append(file_sha256(path))
            if len(labels):
                _append(subjects, labels[labels["state"] == REST], leave_out="state")
                _append(states, labels)
                sites = tuple(its_sites.tolist())
                rows.update(labels["state"].tolist())
                implausible += int((~labels["plausible"]).sum())
            _append(rejected, rejections)
            for state, reason in rejections[["state", "reason"]].tolist():
                reasons.setdefault(state, Counter())[reason] += 1
        if not rows:
            raise InputError(
                f"No subject could be solved ({', '.join(reasons[REST])}). Change the population."
            )
        return Manifest(
            **dataclasses.asdict(self.plan),
            description=description,
            sites=sites,
            rows=dict(rows),
            implausible=implausible,
            rejections={state: dict(counts.most_common()) for state, counts in reasons.items()},
            shard_sha256=tuple(checksums),
        )


@contextmanager
def unfinished_cohort(out: Path, plan: Plan, *, force: bool) -> Iterator[UnfinishedCohort]:
    """Begin a cohort, or take up one that was begun with the same plan."""
    outputs.check_folder(out, force=force, marker=MANIFEST)
    folder = unfinished_folder(out)
    if not (folder / _PLAN).exists():
        with outputs.new_folder(folder, force=False, marker=_PLAN) as scratch:
            write_document(scratch / _PLAN, plan, kind="cohort-plan", version=FORMAT_VERSION)
    with _alone_in(folder):
        _adopt(folder, plan, force)
        try:
            yield UnfinishedCohort(out, plan, force)
        except BaseException:
            if not any(folder.glob("shards/*.npz")):
                shutil.rmtree(folder, ignore_errors=True)
            raise


def _adopt(folder: Path, plan: Plan, force: bool) -> None:
    if difference := _difference(folder, plan):
        if not force:
            raise InputError(
                f"{folder} was begun with {difference}. Repeat that command to resume it, or "
                "start again with --force."
            )
        shutil.rmtree(folder / "shards", ignore_errors=True)
    for leftover in (folder / MANIFEST, *folder.rglob(".*.partial")):
        leftover.unlink(missing_ok=True)
    _write(folder / _PLAN, plan, "cohort-plan")


def _difference(folder: Path, plan: Plan) -> str | None:
    try:
        begun = read_document(folder / _PLAN, Plan, kind="cohort-plan", version=FORMAT_VERSION)
    except InputError:
        return "settings that cannot be read"
    differences = {
        "population": f"the population {begun.population}",
        "population_sha256": f"another version of {begun.population}",
        "seed": f"--seed {begun.seed}",
        "subjects": f"--subjects {begun.subjects}",
        "wearml_version": f"wearml {begun.wearml_version}",
    }
    return next((text for n, text in differences.items() if vars(begun)[n] != vars(plan)[n]), None)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process dies, so a killed run never blocks the next."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with ExitStack() as stack:
        handle = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, handle)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run is writing {folder}. Wait for it, or choose another --out."
            ) from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield


def _write(path: Path, record: Plan, kind: str) -> None:
    with outputs.new_file(path, force=True) as scratch:
        write_document(scratch, record, kind=kind, version=FORMAT_VERSION)


@contextmanager
def _new_table(path: Path) -> Iterator[TextIO]:
    with (
        outputs.new_file(path, force=True) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as stream,
    ):
        yield stream


def _append(stream: TextIO, records: np.ndarray, leave_out: str = "") -> None:
    columns = {n: _cells(v) for n, v in shards.columns(records).items() if n != leave_out}
    text = io.StringIO()
    write_table(text, columns)
    heading, _, lines = text.getvalue().partition("\n")
    stream.write(lines if stream.tell() else f"{heading}\n{lines}")


def _cells(values: np.ndarray) -> list[object]:
    if values.dtype.kind != "f":
        return values.tolist()
    return [None if value != value else f"{value:.{_DIGITS}g}" for value in values.tolist()]
