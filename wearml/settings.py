"""Turning TOML tables into dataclasses, with a message for every mistake."""

import dataclasses
import difflib
import math
import tomllib
import types
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from wearml.errors import InputError

Settings = TypeVar("Settings")

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


def between(default: Any, low: float, high: float) -> Any:
    """A dataclass field whose numbers must stay within limits."""
    return dataclasses.field(default=default, metadata={"limits": (low, high)})


def read_toml(path: Path) -> dict[str, Any]:
    """The caller puts the path before the message, as it does for the errors that follow."""
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not TOML in UTF-8 ({error}). Correct it.") from None


def read_settings(kind: type[Settings], table: Mapping[str, Any], section: str = "") -> Settings:
    """Check names, types and limits. `section` is the table's name, for messages."""
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    prefix = f"{section}." if section else ""
    values = {}
    for name, value in table.items():
        if name not in fields:
            raise InputError(f"There is no setting {prefix}{name}. {suggestion(name, fields)}")
        limits = fields[name].metadata.get("limits", (-math.inf, math.inf))
        values[name] = _typed(value, fields[name].type, prefix + name, limits)
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"The setting {prefix}{name} is missing. Add it.")
    return kind(**values)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    known = list(known)
    if close := difflib.get_close_matches(name, known, n=1, cutoff=0.75):
        return f"Did you mean {close[0]}?"
    return f"Use one of: {', '.join(known)}." if known else "Remove it."


def _typed(value: Any, wanted: Any, name: str, limits: tuple[float, float]) -> Any:
    origin, parts = typing.get_origin(wanted), typing.get_args(wanted)
    if wanted is Any:
        return value
    if origin in (types.UnionType, typing.Union):  # always `X | None`
        return None if value is None else _typed(value, parts[0], name, limits)
    if origin is Literal:
        if value not in parts:
            raise InputError(f"{name} cannot be {value!r}. Use one of: {', '.join(parts)}.")
        return value
    if origin is tuple:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_typed(item, parts[0], name, limits) for item in items)
    if origin is dict or dataclasses.is_dataclass(wanted):
        if not isinstance(value, Mapping):
            raise InputError(f"{name} is {value!r}. Make it a table: [{name}].")
        if origin is not dict:
            return read_settings(wanted, value, name)
        return {key: _typed(item, parts[1], f"{name}.{key}", limits) for key, item in value.items()}
    return _plain(value, wanted, name, limits)


def _plain(value: Any, wanted: type, name: str, limits: tuple[float, float]) -> Any:
    if type(value) is not wanted and (wanted, type(value)) != (float, int):
        raise InputError(f"{name} is {value!r}. Give {_KINDS[wanted]}.")
    if wanted in (int, float) and not limits[0] <= value <= limits[1]:
        raise InputError(f"{name} is {value}. Give a number from {limits[0]:g} to {limits[1]:g}.")
    return wanted(value)
