"""Reads meaning from channel names, as whole words."""

import re
import unicodedata

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_UNIT_WORDS = {
    "s": {"s", "sec", "secs", "second", "seconds"},
    "ms": {"ms", "msec", "millis", "millisec", "millisecond", "milliseconds"},
    "us": {"us", "μs", "usec", "μsec", "micros", "microsecond", "microseconds"},
    "ns": {"ns", "nsec", "nanos", "nanosecond", "nanoseconds"},
    "min": {"min", "mins", "minute", "minutes"},
}
_TIME_WORDS = {
    "time", "times", "timestamp", "timestamps", "stamp", "timer", "datetime", "date", "ts",
    "elapsed", "clock", "unix", "unixtime", "utc", "uptime", "millis", "micros", "nanos",
    "zeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "tid",
}  # fmt: skip
_COUNTER_WORDS = {"sample", "samples", "index", "idx", "n", "nseq", "seq", "counter", "frame", "no"}
_BRACKETED = re.compile(r"\s*[\[(](.*)[\])]\s*$")


def words(name: str) -> list[str]:
    """`ppgGreen_2 (a.u.)` gives ppg, green, 2, a, u."""
    name = unicodedata.normalize("NFKC", name[:200])
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", name.casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """`X [mg]` gives X and mg."""
    match = _BRACKETED.search(heading[:200])
    return (heading[: match.start()], match[1].strip()) if match else (heading, "")


def time_unit(name: str, unit: str) -> str | None:
    """The key of `SECONDS_PER_UNIT` that a time column's unit or name states."""
    for found in (set(words(unit)), set(words(name))):
        for key, spellings in _UNIT_WORDS.items():
            if found & spellings:
                return key
    return None


def is_time_name(name: str) -> bool:
    found = words(name)
    units = set().union(*_UNIT_WORDS.values(), ["epoch"] * (len(found) > 1))
    return bool(_TIME_WORDS & set(found) or found[:1] == ["t"] or (found and set(found) <= units))


def is_counter_name(name: str) -> bool:
    found = set(words(name))
    return bool(found & _COUNTER_WORDS) and found <= _COUNTER_WORDS | {"number", "nr", "num", "id"}


def printable(name: str, longest: int = 120) -> str:
    """A name from a file, without characters that could command a terminal."""
    return "".join(each if each.isprintable() else " " for each in name[:longest]).strip()
