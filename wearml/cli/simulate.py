"""`wearml simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from wearml.cli.console import AsJson, Force, note, print_json, print_table, progress_bars


def command(
    population: Annotated[
        str,
        typer.Argument(help="adults, ageing-grid, bikia, bikia-thesis, huttunen, or a TOML file."),
    ],
    out: Annotated[Path, typer.Option(help="The cohort's folder.")],
    subjects: Annotated[
        int | None,
        typer.Option(help="How many to accept. By default, the population's own number."),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same subjects.")] = 0,
    workers: Annotated[int | None, typer.Option(help="Cores to use. By default, all.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Simulate a cohort of virtual subjects. Repeat the command to resume an interrupted run."""
    from wearml.simulator.cohort.manifest import unfinished_folder
    from wearml.simulator.run import simulate_cohort

    try:
        with progress_bars() as progress:
            cohort = simulate_cohort(
                population,
                out=out,
                subjects=subjects,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
                force=force,
                progress=progress,
            )
    except (KeyboardInterrupt, OSError):
        if unfinished_folder(out).is_dir():
            note(f"The work so far is in {unfinished_folder(out)}. Repeat the command to resume.")
        raise
    if as_json:
        print_json(cohort.summary())
    else:
        print_table(f"Cohort {out}", ("", ""), cohort.facts())
