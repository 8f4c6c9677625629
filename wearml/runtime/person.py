"""Optional facts about the wearer, checked and turned into model inputs."""

import math
from collections.abc import Mapping

from wearml.errors import InputError

PERSON_INPUTS = ("age_years", "is_male", "height_cm", "weight_kg")

_LIMITS = {"age_years": (0.0, 125.0), "height_cm": (40.0, 275.0), "weight_kg": (2.0, 650.0)}
_IS_MALE = {"female": 0.0, "f": 0.0, "woman": 0.0, "male": 1.0, "m": 1.0, "man": 1.0}


def person_inputs(person: Mapping[str, object] | None) -> dict[str, float]:
    """The members of `PERSON_INPUTS` that are known. None, NaN and blank mean unknown."""
    inputs = {}
    for name, value in (person or {}).items():
        if name != "sex" and name not in _LIMITS:
            raise InputError(f"A person has no '{name}'. Give any of: sex, {', '.join(_LIMITS)}.")
        if value is None or str(value).strip().lower() in ("", "nan"):
            continue
        if name == "sex":
            inputs["is_male"] = _is_male(value)
        else:
            inputs[name] = _measure(name, value)
    return inputs


def _is_male(sex: object) -> float:
    word = str(sex).strip().lower()
    if word not in _IS_MALE:
        raise InputError(
            f"The sex '{sex}' is not understood. Give female or male, or leave it out."
        )
    return _IS_MALE[word]


def _measure(name: str, value: object) -> float:
    low, high = _LIMITS[name]
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise InputError(f"{name} is {value}. Check its unit: it must be {low:g} to {high:g}.")
    return number
