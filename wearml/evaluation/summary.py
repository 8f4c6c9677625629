"""All that one evaluation found, for the terminal, JSON and the report alike."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from wearml.evaluation import tables
from wearml.evaluation.assessment import Assessment
from wearml.evaluation.metrics import Curve
from wearml.evaluation.tracking import movement


class Section(NamedTuple):
    title: str
    facts: str
    assessment: Assessment
    is_change: bool = False


@dataclass(frozen=True)
class Evaluation:
    model: str
    model_standing: str
    source: str
    scores: Assessment | None
    """Without calibration."""
    rows_are: str = "rows"
    without_optional: Assessment | None = None
    changes: Assessment | None = None
    seen_in_training: bool | None = False
    """Whether the scored people trained the model. None if it does not say."""
    people_left_out: int = 0
    """For having trained it."""
    cautions: list[str] = field(default_factory=list)
    importance: dict[str, dict[str, float]] = field(default_factory=dict)
    """By target and input, the rise in RMSE when that input is shuffled."""
    curves: dict[str, Curve] = field(default_factory=dict)
    recordings: list[dict[str, Any]] = field(default_factory=list)
    """What became of each recording with an arterial line."""

    def sections(self) -> list[Section]:
        found = []
        if self.scores:
            title = "Scores without calibration" if self.changes else "Scores"
            title += ", ON PEOPLE SEEN IN TRAINING" if self.seen_in_training else ""
            found.append(Section(title, tables.headline(self.scores, self.rows_are), self.scores))
        if self.without_optional:
            facts = (
                "The same people, as if they had given no age, sex, size or other optional input."
            )
            found.append(Section("Without the optional inputs", facts, self.without_optional))
        if self.changes:
            rows = "windows" if self.recordings else "occasions"
            facts = f"{tables.headline(self.changes, rows)} {movement(self.changes)}"
            section = Section("Changes from one calibration", facts, self.changes, is_change=True)
            found.insert(0 if self.recordings else len(found), section)
        return found

    def as_dict(self) -> dict[str, Any]:
        main = self.scores or self.changes
        assert main
        whole = {
            "model": self.model,
            "model_standing": self.model_standing,
            "source": self.source,
            "seen_in_training": self.seen_in_training,
            "people_left_out": self.people_left_out,
            "cautions": self.cautions,
        } | (self.scores.as_dict() if self.scores else {"standing": main.standing})
        parts = {
            "without_optional_inputs": self.without_optional and self.without_optional.as_dict(),
            "changes": self.changes and self.changes.as_dict(),
            "importance": self.importance,
            "curves": {name: asdict(curve) for name, curve in self.curves.items()},
            "recordings": self.recordings,
        }
        return whole | {name: part for name, part in parts.items() if part}
