"""`wearml train`: a bundle from a recipe."""

from pathlib import Path
from typing import Annotated

import typer

from wearml.cli.console import AsJson, Force, note, print_json, print_table, progress_bars
from wearml.errors import InputError


def command(
    out: Annotated[Path, typer.Option(help="The bundle folder to write.")],
    recipe: Annotated[str | None, typer.Argument(help="A shipped name or a TOML file.")] = None,
    cohort: Annotated[
        Path | None, typer.Option(help="A simulated cohort. Default: the recipe's, simulated now.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(help="Your own table of measurements or of recordings.")
    ] = None,
    base: Annotated[
        str | None, typer.Option("--from", help="A bundle to fine-tune. RECIPE is then optional.")
    ] = None,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Label the table's people as simulated.")
    ] = False,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Train a model, score it on unseen people, and write it as a bundle."""
    from wearml.evaluation.tables import headline, score_table, skill_warnings
    from wearml.outputs import check_folder
    from wearml.runtime.bundle import MODEL, TEST_VECTORS
    from wearml.training.fine_tuning import tuning_recipe
    from wearml.training.recipe import load_recipe, shipped_recipes
    from wearml.training.sources import load_dataset
    from wearml.training.train import train

    check_folder(out, force=force, marker=TEST_VECTORS)
    plan = load_recipe(recipe) if recipe else None
    if start := base or (plan and plan.base):
        plan = tuning_recipe(start, plan, table)
    if plan is None:
        raise InputError(f"Name a recipe: a TOML file, or one of {', '.join(shipped_recipes())}.")
    with progress_bars() as progress:
        standing = "simulated" if simulated else "real"
        data = load_dataset(plan, cohort=cohort, table=table, standing=standing, progress=progress)
        model, scores = train(plan, data, out, force=force, progress=progress)

    manifest, size = model.manifest, len(model.onnx_bytes)
    note(f"Wrote {out}: {manifest.family}, {size / 1000:.1f} kB in {MODEL}.")
    if as_json:
        facts = {"bundle": str(out), "family": manifest.family, "model_bytes": size}
        print_json(facts | {"parity": manifest.training["parity"], "scores": manifest.scores})
        return
    for title, assessment in scores.titled().items():
        print_table(f"{title}. {headline(assessment)}", *score_table(assessment))
        for warning in skill_warnings(assessment):
            print(warning)
