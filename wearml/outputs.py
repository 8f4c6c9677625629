"""Outputs that appear whole or not at all, and replace earlier ones only when told to."""

import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from wearml.errors import InputError

_LISTING = ".wearml-files"
"""Names the files of an output whose content varies, to tell them from those added to it."""


def check_file(path: Path, *, force: bool) -> None:
    """Refuse now, before any long work, what `new_file` would refuse."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Name a file to write.")
    _check_free(path, force)


def check_folder(path: Path, *, force: bool, marker: str = _LISTING) -> None:
    """Refuse now what `new_folder` would refuse.

    `marker` is a file that every such output holds. `force` replaces only a folder that has it,
    so that a slip such as `--out ~ --force` cannot delete a user's own files.
    """
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Name a folder to write.")
    if path.is_dir() and not any(path.iterdir()):
        return
    if path.is_dir() and not (path / marker).exists():
        raise InputError(
            f"{path} holds other files (it has no {marker}), so it is not replaced. "
            "Name a new or empty folder."
        )
    _check_free(path, force)


@contextmanager
def new_file(path: Path, *, force: bool) -> Iterator[Path]:
    """Yield a scratch path to write; it becomes `path` when the block ends without an error."""
    check_file(path, force=force)
    path = path.resolve()
    scratch = _scratch_beside(path)
    try:
        yield scratch
        _sync(scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def new_folder(path: Path, *, force: bool, marker: str = _LISTING) -> Iterator[Path]:
    """Yield a scratch folder to fill; it becomes `path` when the block ends without an error."""
    check_folder(path, force=force, marker=marker)
    path = path.resolve()
    scratch = _scratch_beside(path)
    scratch.mkdir()
    try:
        yield scratch
        if marker == _LISTING:
            names = sorted(f.relative_to(scratch).as_posix() for f in _files_in(scratch))
            (scratch / _LISTING).write_text("".join(f"{name}\n" for name in names), "utf-8")
        for file in _files_in(scratch):
            _sync(file)
        check_folder(path, force=force, marker=marker)
        earlier = path / _LISTING
        listed = earlier.read_text("utf-8", "replace").splitlines() if earlier.is_file() else []
        swap_in(scratch, path, ours=listed)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _check_free(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(f"{path} already exists. Choose another name, or replace it with --force.")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"Cannot write {path}: {parent} is not a writable folder. Choose another.")


def _scratch_beside(path: Path) -> Path:
    # Beside the output, since a rename is atomic only within one file system.
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")


def swap_in(scratch: Path, path: Path, *, ours: Collection[str]) -> None:
    """Make a finished folder `path`, in place of any that is there.

    What the old one holds beyond `ours` and the new one's names is the user's, and moves over.
    """
    if not path.exists():
        scratch.rename(path)
        return
    # Folders cannot be replaced in one step; the old one is deleted only once the new is in place.
    previous = path.with_name(f"{path.name}.previous-{uuid.uuid4().hex[:8]}")
    path.rename(previous)
    try:
        scratch.rename(path)
    except BaseException:
        previous.rename(path)
        raise
    _carry_over(previous, path, {previous / name for name in ours})
    discarded = _scratch_beside(path)
    previous.rename(discarded)
    shutil.rmtree(discarded, ignore_errors=True)


def _carry_over(old: Path, new: Path, ours: set[Path]) -> None:
    for entry in sorted(set(old.iterdir()) - ours):
        place = new / entry.name
        is_folder = entry.is_dir() and not entry.is_symlink()
        if is_folder and (place.is_dir() or any(entry in own.parents for own in ours)):
            _carry_over(entry, place, ours)
        elif not os.path.lexists(place):
            new.mkdir(parents=True, exist_ok=True)
            entry.rename(place)


def _files_in(folder: Path) -> list[Path]:
    return [entry for entry in folder.rglob("*") if entry.is_file()]


def _sync(file: Path) -> None:
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())
