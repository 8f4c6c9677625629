"""`wearml study`: a published method on our cohorts, beside the paper's figures."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearml.cli.console import AsJson, print_json, print_table, progress_bars
from wearml.errors import InputError

if TYPE_CHECKING:
    from wearml.training.studies.study import Study


def command(
    name: Annotated[
        str | None, typer.Argument(help="A shipped name or a TOML file. Without it: the list.")
    ] = None,
    cohort: Annotated[
        Path | None, typer.Option(help="A simulated cohort. Default: the study's, simulated now.")
    ] = None,
    subjects: Annotated[
        int | None, typer.Option(min=1, help="To simulate. Default: as many as the paper's.")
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
    given = {key: v for key, v in {"subjects": subjects, "seed": seed}.items() if v is not None}
    if cohort and given:
        raise InputError(f"--cohort already fixes --{next(iter(given))}. Give one or the other.")
    if cohort and study.pacing:
        raise InputError(f"{study.name} simulates its subjects afresh. Leave out --cohort.")
    study = dataclasses.replace(study, population=dataclasses.replace(study.population, **given))
    _run(study, cohort, everything, as_json)


def _run(study: "Study", folder: Path | None, everything: bool, as_json: bool) -> None:
    from contextlib import nullcontext

    from wearml.simulator.cohort import Cohort
    from wearml.training.recipe import Population
    from wearml.training.sources import simulated
    from wearml.training.studies import experiments, pacing, tables

    plan = study.population
    with progress_bars() as progress:
        if study.pacing:
            responses = pacing.run_pacing(study, progress)
            results, table = (
                list(map(dataclasses.asdict, responses)),
                tables.responses_table(responses),
            )
        else:
            with (
                nullcontext(Cohort.open(folder)) if folder else simulated(plan, progress) as cohort
            ):
                made = cohort.manifest
                if made.population != Path(plan.name).stem:
                    warnings.warn(
                        f"The study is for the population {plan.name}, not {made.population}.",
                        stacklevel=1,
                    )
                plan = Population(made.population, made.subjects, made.seed)
                findings = experiments.run_experiments(study, cohort, progress)
            results = list(map(dataclasses.asdict, findings))
            table = tables.findings_table(findings, everything=everything)
    if as_json:
        about = {key: getattr(study, key) for key in ("name", "title", "source", "note")}
        facts = {"standing": "simulated", "population": dataclasses.asdict(plan)}
        print_json(about | facts | {"results": results})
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
