"""From a recipe and its data to a bundle."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wearml.deploy.parity import check_parity
from wearml.errors import InputError
from wearml.progress import Progress, silent
from wearml.runtime.bundle import load_model, write_bundle
from wearml.runtime.core import FEATURE_SET_VERSION
from wearml.runtime.manifest import Manifest, ModelInput, Target
from wearml.runtime.model import Model, onnx_metadata
from wearml.training.card import model_card
from wearml.training.dataset import Dataset
from wearml.training.exposure import fingerprint
from wearml.training.fitting import Trial, run_trials
from wearml.training.recipe import Recipe
from wearml.training.scoring import change_half_widths, rounded, stored_scores
from wearml.training.trained import TrainedModel
from wearml.training.units import unit_of

_TEST_VECTORS = 8
_ROWS_IN_A_BLEND = 5


def train(
    recipe: Recipe, dataset: Dataset, out: Path, *, force: bool = False, progress: Progress = silent
) -> Model:
    """Fit, score, export, check the export, and write the bundle."""
    model, trials = run_trials(dataset, recipe, progress=progress)
    seen = (trials[0].training if len(trials) == 1 else dataset).columns(model.input_names)
    manifest = _manifest(recipe, dataset, model, trials, seen)
    onnx_bytes = model.onnx_bytes(onnx_metadata(manifest))
    if recipe.flash_kb and len(onnx_bytes) > 1000 * recipe.flash_kb:
        raise InputError(
            f"The model takes {len(onnx_bytes) / 1000:.1f} kB, over the flash_kb of "
            f"{recipe.flash_kb:g}. Raise that, or leave the model's sizes open so that they adapt."
        )
    unseen = Dataset.concatenate([trial.test for trial in trials]).columns(model.input_names)
    rows = [unseen.inputs] + [unseen.without_demographics().inputs] * bool(unseen.omittable.any())
    sd = seen.targets.std(axis=0)
    parity = check_parity(
        onnx_bytes, model.predict, np.vstack(rows), sd, were_fitted=len(trials) > 1
    )
    training = manifest.training | {"parity": rounded(parity)}
    examples = dataset.columns(model.input_names)
    if dataset.population:
        examples = probe_rows(examples)
        training["test_vector_labels"] = rounded(examples.targets.tolist())
    else:
        examples = _blends(examples)
    manifest = dataclasses.replace(manifest, training=training)
    inputs = examples.inputs.copy()
    inputs[1::2] = examples.without_demographics().inputs[1::2]
    card = model_card(manifest)
    return write_bundle(out, manifest, onnx_bytes, test_inputs=inputs, card=card, force=force)


def probe_rows(dataset: Dataset) -> Dataset:
    """A row for each of a cohort's first states.

    Simulating those few again shows whether the simulator, the sensor model and the signal core
    still give what a bundle learned from.
    """
    return dataset.rows(np.unique(dataset.facts["source"], return_index=True)[1][:_TEST_VECTORS])


def _blends(dataset: Dataset) -> Dataset:
    """Means of several rows, since test vectors travel with the firmware and people's data must not."""
    chosen = np.random.default_rng(0).integers(len(dataset), size=(_ROWS_IN_A_BLEND, _TEST_VECTORS))
    inputs = np.ma.masked_invalid(dataset.inputs[chosen]).mean(axis=0).filled(np.nan)
    return dataclasses.replace(dataset.rows(chosen[0]), inputs=inputs)


def _manifest(
    recipe: Recipe, dataset: Dataset, model: TrainedModel, trials: Sequence[Trial], seen: Dataset
) -> Manifest:
    base = load_model(recipe.base) if recipe.base else None
    changes = change_half_widths(trials, recipe.interval_level)
    targets = (
        Target(name, unit_of(name), *rounded([values.mean(), values.std(), change]))
        for name, values, change in zip(seen.target_names, seen.targets.T, changes, strict=True)
    )
    chosen = model.point.fitted.chosen
    training: dict[str, Any] = {
        "people": seen.people_count,
        "rows": len(seen),
        "model": recipe.model,
        "chosen": rounded(chosen),
        "seen": fingerprint(trials[0].training if len(trials) == 1 else dataset, base),
    }
    if dataset.population:
        observation = "recordings" if dataset.sensor else "noise"
        training[observation] = dataclasses.asdict(getattr(recipe, observation))
        training["population"] = dataset.population
    if base:
        training["base"] = f"{base.manifest.name} ({base.checksum[:8]})"
    return Manifest(
        name=recipe.name,
        description=recipe.description,
        inputs=tuple(_described(name, seen) for name in seen.input_names),
        targets=tuple(targets),
        family=chosen.get("family") or recipe.model.get("family", "auto"),
        sensor=dataset.sensor,
        feature_set_version=FEATURE_SET_VERSION if dataset.sensor else None,
        interval_level=recipe.interval_level,
        standing=_standing(dataset, base),
        training=training,
        scores=stored_scores(trials),
        seed=recipe.seed,
    )


def _described(name: str, dataset: Dataset) -> ModelInput:
    values = dataset.inputs[:, dataset.input_names.index(name)]
    known = values[np.isfinite(values)]
    low, high = rounded([known.min(), known.max()]) if len(known) else (None, None)
    return ModelInput(name, unit_of(name), low, high, optional=name in dataset.optional)


def _standing(dataset: Dataset, base: Model | None) -> str:
    standings = {dataset.standing, base.manifest.standing if base else dataset.standing}
    return dataset.standing if len(standings) == 1 else "simulated, then real"
