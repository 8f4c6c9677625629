"""What is known about one person, from arguments or from a table."""

import math
from dataclasses import dataclass

from wearml.errors import InputError
from wearml.recordings.table import Table
from wearml.runtime.person import person_inputs

_LIMITS = {
    "age_years": (18.0, 110.0),
    "sbp_mmhg": (50.0, 300.0),
    "dbp_mmhg": (20.0, 200.0),
    "hr_bpm": (25.0, 220.0),
    "pwv_mps": (2.0, 30.0),
    "height_cm": (120.0, 230.0),
    "weight_kg": (25.0, 300.0),
}
REQUIRED = ("age_years", "sbp_mmhg", "dbp_mmhg", "hr_bpm", "pwv_mps")


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """Of an adult at rest. Without sex, height or weight, an average body is assumed."""

    age_years: float
    sbp_mmhg: float
    dbp_mmhg: float
    """At the upper arm."""
    hr_bpm: float
    pwv_mps: float
    """Carotid to femoral."""
    sex: str | None = None
    height_cm: float | None = None
    weight_kg: float | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if value is None and name in REQUIRED:
                raise InputError(f"{name} is missing. Give it.")
            if value is not None and not low <= value <= high:
                raise InputError(
                    f"{name} is {value:g}. Check it and its unit: it must be {low:g} to {high:g}."
                )
        if self.sbp_mmhg <= self.dbp_mmhg:
            raise InputError("sbp_mmhg is not above dbp_mmhg. Check whether they are swapped.")
        person_inputs({"sex": self.sex})

    @property
    def maleness(self) -> float:
        """1 or 0, and half way if unknown."""
        return person_inputs({"sex": self.sex}).get("is_male", 0.5)


def read_people(table: Table) -> list[Measurements | InputError]:
    """Each row's measurements, or what is wrong with them. A table with no good row is refused."""
    columns: dict[str, list] = {
        name: [None if math.isnan(value) else value for value in table.numbers(name).tolist()]
        for name in _LIMITS
        if name in table or name in REQUIRED
    }
    if "sex" in table:
        columns["sex"] = table.text("sex")
    elif "is_male" in table:
        sexes = {0: "female", 1: "male"}
        columns["sex"] = [sexes.get(value, str(value)) for value in table.numbers("is_male")]
    people: list[Measurements | InputError] = []
    for line, *values in zip(table.lines, *columns.values(), strict=True):
        try:
            people.append(Measurements(**dict(zip(columns, values, strict=True))))
        except InputError as error:
            people.append(InputError(f"{table.path}, line {line}: {error}"))
    if not any(isinstance(person, Measurements) for person in people):
        raise InputError(str(people[0]) if people else f"{table.path} has no rows. Add a person.")
    return people
