"""Reading the versioned JSON documents that users keep: manifests and profiles."""

import dataclasses
import json
import math
import types
import typing
from pathlib import Path
from typing import Any, TypeVar

from wearml.errors import InputError

Record = TypeVar("Record")


def write_document(path: Path, record: Any, *, kind: str, version: int) -> None:
    """Write a dataclass as strict JSON, headed by its format and version."""
    fields = {"format": f"wearml-{kind}", "format_version": version, **dataclasses.asdict(record)}
    # A line for each field: readable, and a third the size of fully indented JSON.
    lines = (f" {json.dumps(key)}: {json.dumps(_strict(value))}" for key, value in fields.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_document(path: Path, record: type[Record], *, kind: str, version: int) -> Record:
    """Read what `write_document` wrote, checking the type of every field."""
    remedy = f"Restore the {kind} from a copy, or make it again."
    try:
        fields = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: it is not JSON ({error}). {remedy}") from None
    if not isinstance(fields, dict) or fields.get("format") != f"wearml-{kind}":
        raise InputError(f"{path} does not describe a wearml {kind}. Name a {kind}.")
    found = fields.get("format_version")
    if type(found) is not int or found < 1:
        raise InputError(f"{path} is damaged: it has no valid format_version. {remedy}")
    if found > version:
        raise InputError(
            f"{path} has {kind} format version {found}, newer than the version {version} that "
            "this wearml reads. Upgrade wearml."
        )
    try:
        return _typed(fields, record, kind)
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}. {remedy}") from None


def _typed(value: Any, wanted: Any, where: str) -> Any:
    origin, parts = typing.get_origin(wanted), typing.get_args(wanted)
    if wanted is Any:
        return value
    if origin is types.UnionType:  # always `X | None`
        return None if value is None else _typed(value, parts[0], where)
    if isinstance(wanted, type) and dataclasses.is_dataclass(wanted) and isinstance(value, dict):
        return _record(value, wanted, where)
    if origin is tuple and isinstance(value, list):
        return tuple(_typed(item, parts[0], where) for item in value)
    if origin is dict and isinstance(value, dict):
        return {key: _typed(item, parts[1], f"{where}.{key}") for key, item in value.items()}
    if wanted is float and type(value) in (int, float) and abs(value) < 1e38:
        return float(value)
    if wanted is not float and type(value) is wanted:
        return value
    raise ValueError(f"{where} has a value of the wrong kind")


def _record(value: dict[str, Any], wanted: Any, where: str) -> Any:
    arguments = {}
    for field in dataclasses.fields(wanted):
        if field.name in value:
            arguments[field.name] = _typed(value[field.name], field.type, f"{where}.{field.name}")
        elif field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            raise ValueError(f"{where}.{field.name} is missing")
    return wanted(**arguments)


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
