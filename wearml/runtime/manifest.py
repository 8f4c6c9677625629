"""What a bundle says about its model: the contents of `manifest.json`."""

from dataclasses import dataclass, field
from typing import Any

from wearml._version import __version__

FORMAT_VERSION = 1


@dataclass(frozen=True)
class ModelInput:
    """One column of the model's input. `low` and `high` bound the training data."""

    name: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    optional: bool = False


@dataclass(frozen=True)
class Target:
    """One column of the model's outputs, with its spread in the training data."""

    name: str
    unit: str = ""
    mean: float | None = None
    sd: float | None = None
    change_half_width: float | None = None
    """Half the interval of a change within one person, where the training data show changes."""


@dataclass(frozen=True)
class Sensor:
    """The set-up that a streaming model was trained for."""

    site: str
    channels: tuple[str, ...]
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Manifest:
    """`feature_set_version` is None for a model of a table of measurements."""

    name: str
    inputs: tuple[ModelInput, ...]
    targets: tuple[Target, ...]
    description: str = ""
    family: str = ""
    sensor: Sensor | None = None
    feature_set_version: int | None = None
    interval_level: float | None = None
    standing: str = "unknown"
    """What it learned from: "simulated", "real" or "simulated, then real"."""
    training: dict[str, Any] = field(default_factory=dict)
    scores: dict[str, Any] = field(default_factory=dict)
    seed: int | None = None
    wearml_version: str = __version__
    checksums: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for names in (self.input_names, self.target_names):
            if not names or len(set(names)) < len(names):
                raise ValueError("inputs and targets must each be a list of distinct names")

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.inputs)

    @property
    def target_names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.targets)
