"""A C function under construction: its constants, its statements and the memory that they use."""

import math
import re
from dataclasses import dataclass, replace
from itertools import starmap
from typing import NamedTuple

import numpy as np

from wearml.deploy.codegen.c_text import c_array, float_literal

_BUFFER = re.compile(r"@(\d+)\+(\d+)@")
_INFINITIES = {math.inf: "WMK_INFINITY", -math.inf: "-WMK_INFINITY"}


class UnsupportedError(Exception):
    """A use of a supported operator that cannot be generated. The message completes "it ..."."""


@dataclass(frozen=True)
class Tensor:
    """One row's worth of a value known only at run time. Every type is held as float.

    It lies in memory at `base` and `offset`, or is still a `formula` of the flat index `i`. A
    formula that is used once merges into the loop that uses it.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    base: str = ""
    offset: int = 0
    formula: str = ""
    is_finite: bool = False
    """Known to be so: the inputs of a model that has no optional ones."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def at(self, offset: int = 0) -> str:
        """A pointer, as C."""
        total = self.offset + offset
        if self.base.startswith("@"):
            return f"{self.base}+{total}@"
        return f"({self.base} + {total})" if total else self.base


Value = Tensor | np.ndarray


def scalar(value: float) -> str:
    number = float(value)
    if math.isfinite(number) and abs(number) > np.finfo(np.float32).max:
        number = math.copysign(math.inf, number)
    if math.isfinite(number):
        return (
            f"({float_literal(number)})" if math.copysign(1, number) < 0 else float_literal(number)
        )
    return f"({_INFINITIES.get(number, 'WMK_NAN')})"


class Code(NamedTuple):
    definitions: str
    body: str
    static_bytes: int
    table_bytes: int


class Program:
    def __init__(self) -> None:
        self.definitions: list[str] = []
        self.statements: list[str] = []
        self._tables: dict[tuple[str, bytes], str] = {}
        self._sizes: list[int] = []
        self._integer_count = 0

    def name(self, stem: str) -> str:
        """For the definition that is added next."""
        return f"{stem}_{len(self.definitions)}"

    def table(self, values: np.ndarray) -> str:
        """The name of a constant array with these values."""
        key = (values.dtype.name, values.tobytes())
        if key not in self._tables:
            if not np.isfinite(values).all():
                raise UnsupportedError("has a table of constants that are not all finite")
            self._tables[key] = f"table_{len(self._tables)}"
        return self._tables[key]

    def buffer(self, *shape: int) -> Tensor:
        if not math.prod(shape):
            raise UnsupportedError("makes an empty tensor")
        self._sizes.append(math.prod(shape))
        return Tensor(shape, np.dtype(np.float32), f"@{len(self._sizes) - 1}")

    def integers(self, count: int) -> str:
        """Scratch memory of int16_t that lasts for one operator."""
        self._integer_count = max(self._integer_count, count)
        return "integers"

    def emit(self, *lines: str) -> None:
        """Add one statement. Buffers that it mentions never overlap."""
        self.statements.append("\n".join(lines))

    def element(self, value: Value, index: str = "i") -> str:
        """The element at a flat index, as C."""
        if isinstance(value, np.ndarray):
            flat = value.ravel()
            if flat.tobytes() == flat[:1].tobytes() * flat.size:
                return scalar(flat[0])
        elif value.formula and index == "i":
            return value.formula
        return f"{self.stored(value).at()}[{index}]"

    def stored(self, value: Value) -> Tensor:
        if isinstance(value, np.ndarray):
            return Tensor(value.shape, value.dtype, self.table(value.astype(np.float32)))
        if not value.formula:
            return value
        target = replace(self.buffer(*value.shape), dtype=value.dtype)
        self.write(value, target.at())
        return target

    def write(self, value: Value, pointer: str) -> None:
        if isinstance(value, Tensor) and not value.formula and value.size > 1:
            self.emit(f"wmk_copy({value.at()}, {value.size}, {pointer});")
        else:
            self.emit(
                f"for (int i = 0; i < {value.size}; i++) {pointer}[i] = {self.element(value)};"
            )

    def finish(self) -> Code:
        places, floats = self._plan()

        def pointer(match: re.Match[str]) -> str:
            return f"(arena + {places[int(match[1])] + int(match[2])})"

        body = _BUFFER.sub(pointer, "\n".join(self.statements))
        body = re.sub(r"\(arena \+ (\d+)\)\[([^\[\]]+)\]", r"arena[\1 + \2]", body)
        memory = [f"static float arena[{floats}];"] if floats else []
        if self._integer_count:
            memory.append(f"static int16_t integers[{self._integer_count}];")
        # A formula that nothing used may have left a table behind, which compilers warn of.
        used = set(re.findall(r"table_\d+", " ".join([body, *self.definitions])))
        tables = {n: np.frombuffer(data, t) for (t, data), n in self._tables.items() if n in used}
        return Code(
            definitions="\n\n".join(
                [*memory, *starmap(c_array, tables.items()), *self.definitions]
            ),
            body=body,
            static_bytes=4 * floats + 2 * self._integer_count,
            table_bytes=sum(values.nbytes for values in tables.values()),
        )

    def _plan(self) -> tuple[dict[int, int], int]:
        """Place the largest buffers first, each at the lowest offset free throughout its life."""
        lives: dict[int, tuple[int, int]] = {}
        for step, statement in enumerate(self.statements):
            for number, _ in _BUFFER.findall(statement):
                lives[int(number)] = (lives.get(int(number), (step,))[0], step)
        places: dict[int, int] = {}
        for buffer in sorted(lives, key=lambda buffer: -self._sizes[buffer]):
            first, last = lives[buffer]
            rivals = [b for b in places if lives[b][0] <= last and first <= lives[b][1]]
            place = 0
            for rival in sorted(rivals, key=places.__getitem__):
                if place + self._sizes[buffer] > places[rival]:
                    place = max(place, places[rival] + self._sizes[rival])
            places[buffer] = place
        return places, max((places[b] + self._sizes[b] for b in places), default=0)
