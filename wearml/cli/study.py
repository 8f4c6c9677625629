"""`wearml study`: a published method on our cohorts, beside the paper's figures."""

import warnings
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearml.cli.console import AsJson, print_json, print_table, progress_bars
from wearml.errors import InputError

if TYPE_CHECKING:
    from wearml.training.recipe import Population
    from wearml.training.studies.study import Study


def command(
    name: Annotated[
        str | None, typer.Argument(help="A shipped name or a TOML file. Without it: the list.")
    ] = None,
    cohort: Annotated[
        Path | None, typer.Option(help="A simulated cohort. Default: the study's, simulated now.")
    ] = None,
    subjects: Annotated[
        int | None, typer.Option(min=1, help="How many. Default: the paper's, or all the cohort's.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Of the simulated cohort.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Print every combination of inputs that was tried.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a published study on simulated subjects, and print our figures beside the paper's."""
    from wearml.training.studies.study import load_study

    if name is None:
        _list_studies(as_json)
        return
    study = load_study(name)
    if cohort and seed is not None:
        raise InputError("--cohort already fixes --seed. Give one or the other.")
    if cohort and study.pacing:
        raise InputError(f"{study.name} simulates its subjects afresh. Leave out --cohort.")
    plan = _population_of(cohort, study, subjects) if cohort else study.population
    plan = replace(
        plan, subjects=subjects or plan.subjects, seed=plan.seed if seed is None else seed
    )
    _run(replace(study, population=plan), cohort, everything, as_json)


def _population_of(folder: Path, study: "Study", subjects: int | None) -> "Population":
    from wearml.simulator.cohort import Cohort
    from wearml.training.recipe import Population

    made, wanted = Cohort.open(folder).manifest, Path(study.population.name).stem
    if subjects and subjects > made.subjects:
        raise InputError(f"{folder} has {made.subjects} subjects. Lower --subjects.")
    if made.population != wanted:
        warnings.warn(
            f"The study is for the population {wanted}, not {made.population}.", stacklevel=1
        )
    return Population(made.population, made.subjects, made.seed)


def _run(study: "Study", folder: Path | None, everything: bool, as_json: bool) -> None:
    from wearml.simulator.cohort import Cohort
    from wearml.training.sources import simulated
    from wearml.training.studies import experiments, pacing, tables

    plan = study.population
    with progress_bars() as progress:
        if study.pacing:
            responses = pacing.run_pacing(study, progress)
            results, table = list(map(asdict, responses)), tables.responses_table(responses)
        else:
            source = nullcontext(Cohort.open(folder)) if folder else simulated(plan, progress)
            with source as cohort:
                findings = experiments.run_experiments(study, cohort, progress)
            results = list(map(asdict, findings))
            table = tables.findings_table(findings, everything=everything)
    if as_json:
        about = {key: getattr(study, key) for key in ("name", "title", "source", "note")}
        print_json(
            about | {"standing": "simulated", "population": asdict(plan), "results": results}
        )
        return
    ours = f"Ours: {plan.subjects} simulated subjects of {plan.name}, seed {plan.seed}."
    print_table("\n".join(filter(None, [study.title, study.source, ours, study.note])), *table)


def _list_studies(as_json: bool) -> None:
    from wearml.training.studies.study import load_study, shipped_studies

    studies = [load_study(name) for name in shipped_studies()]
    if as_json:
        print_json({each.name: {"title": each.title, "source": each.source} for each in studies})
        return
    rows = [[each.name, each.title, each.source] for each in studies]
    print_table("Run one with: wearml study NAME", ["Name", "Study", "Source"], rows)
