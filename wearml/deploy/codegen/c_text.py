"""Turning numbers and names into C source, exactly and safely."""

import re
import textwrap
from collections.abc import Iterable

import numpy as np

from wearml.errors import InputError

_PREFIX = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
_LONGEST_PREFIX = 40
# The firmware's own names and files, and headers that a model's header would hide.
_TAKEN = re.compile(
    r"(wm|wmk|wearml)(_.*)?|app(_config)?|board|main|self_test|std.*|math|string|float|limits"
    r"|assert|errno|time|signal|ctype|inttypes|features|unistd|alloca|strings|endian"
)


def float_literal(value: float) -> str:
    """The float32 nearest to a finite value, in hexadecimal, which no compiler rounds."""
    mantissa, _, exponent = float(np.float32(value)).hex().partition("p")
    return f"{mantissa.rstrip('0').rstrip('.')}p{exponent}f"


def string_literal(text: str) -> str:
    """All but plain characters are octal escapes, so the text can end neither string nor line."""
    plain = re.compile(r"[\w .,:+-]", re.ASCII)
    data = text.encode(errors="replace")
    return '"' + "".join(chr(b) if plain.match(chr(b)) else f"\\{b:03o}" for b in data) + '"'


def plain_words(text: str) -> str:
    """Safe within a C, Make or CMake comment, and in Markdown."""
    return re.sub(r"[^A-Za-z0-9_ .-]", "_", text)[:80]


def initialiser(items: Iterable[str]) -> str:
    lines = textwrap.wrap(", ".join(items), 96, break_long_words=False, break_on_hyphens=False)
    return "{\n" + "".join(f"    {line}\n" for line in lines) + "}"


def default_prefix(name: str) -> str:
    prefix = "_".join(re.findall(r"[a-z0-9]+", name.lower()[: _LONGEST_PREFIX - 6]))
    if _PREFIX.fullmatch(prefix) and not _TAKEN.fullmatch(prefix):
        return prefix
    return f"model_{prefix}".rstrip("_")


def check_prefix(prefix: str) -> None:
    if not _PREFIX.fullmatch(prefix) or len(prefix) > _LONGEST_PREFIX or _TAKEN.fullmatch(prefix):
        raise InputError(
            f"The prefix {prefix!r} cannot name C files and symbols. Give up to {_LONGEST_PREFIX} "
            f"lower-case letters, digits and underscores, such as {default_prefix(prefix)}."
        )
