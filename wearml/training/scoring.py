"""The scores that a bundle carries: from people whom the scored model had not seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wearml.evaluation.assessment import Assessment, assess
from wearml.training.dataset import Dataset
from wearml.training.fitting import Trial, joined
from wearml.training.intervals import conformal_quantile

WITHOUT_OPTIONAL = "without_optional_inputs"

_KEPT = ("r", "r_low", "r_high", "rmse", "mae", "bias", "sd", "coverage", "interval_width")
_KEPT_OF_BASELINES = ("r", "rmse", "mae")
_MIN_PEOPLE_WHO_CHANGE = 30


def assess_trials(trials: Sequence[Trial], *, with_optional: bool = True) -> Assessment:
    tests = [trial.test if with_optional else trial.test.without_demographics() for trial in trials]
    prediction = joined([trial.predict(test) for trial, test in zip(trials, tests, strict=True)])
    training = trials[0].training if len(trials) == 1 else None
    return assess(Dataset.concatenate(tests), prediction, training=training)


def stored_scores(trials: Sequence[Trial]) -> dict[str, Any]:
    """The main figures only, since a bundle is small; `wearml evaluate` gives the rest."""
    method = "held-out people" if len(trials) == 1 else f"{len(trials)}-fold by person"
    scores = {"method": method} | _brief(assess_trials(trials))
    if trials[0].test.columns(trials[0].model.input_names).omittable.any():
        scores[WITHOUT_OPTIONAL] = _brief(assess_trials(trials, with_optional=False))
    return scores


def change_half_widths(trials: Sequence[Trial], level: float) -> list[float | None]:
    """For each target, half an interval for the change from a person's mean at rest."""
    test = Dataset.concatenate([trial.test for trial in trials])
    at_rest = test.facts.get("state", np.array([""] * len(test))) == "rest"
    changed = ~at_rest & np.isin(test.people, test.people[at_rest])
    if len(np.unique(test.people[changed])) < _MIN_PEOPLE_WHO_CHANGE:
        return [None] * len(test.target_names)
    estimate = joined([t.predict(t.test.without_demographics()) for t in trials]).estimate
    error = estimate - test.targets
    for person in np.unique(test.people[changed]):
        own = test.people == person
        error[own] -= error[own & at_rest].mean(axis=0)
    return conformal_quantile(np.abs(error[changed]), test.people[changed], level).tolist()


def rounded(value: Any) -> Any:
    """Floats to four figures, wherever they stand in lists and mappings."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    return float(f"{value:.4g}") if isinstance(value, float | np.floating) else value


def _brief(assessment: Assessment) -> dict[str, Any]:
    def only(scores: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
        return {name: scores[name] for name in names if name in scores}

    whole = assessment.as_dict()
    for name, scores in whole["targets"].items():
        baselines = {key: only(s, _KEPT_OF_BASELINES) for key, s in scores["baselines"].items()}
        whole["targets"][name] = only(scores, _KEPT) | {"baselines": baselines}
    return rounded(whole)
