"""A user's table of recordings whose reference is their own arterial line."""

from pathlib import Path

import numpy as np

from wearml.evaluation.arterial import Line, line_roles
from wearml.recordings.table import read_table
from wearml.runtime.model import Model
from wearml.training.table_data import demographics, person_names
from wearml.training.table_inputs import RECORDING, listed_recordings


def lines_of_table(path: Path, model: Model) -> list[Line] | None:
    """None if the table is of another kind: one that holds targets, or names no recordings."""
    table = read_table(path)
    stems = {name.partition("_")[0] for name in model.manifest.target_names}
    # Even a target under another unit's name means that the user meant to give references.
    if RECORDING not in table or any(name.partition("_")[0] in stems for name in table.names):
        return None
    names, facts = person_names(table), demographics(table)
    people = np.arange(len(table)) if names is None else np.unique(names, return_inverse=True)[1]
    return [
        Line(each.path.name, each.open, people[row], {n: v[row] for n, v in facts.items()})
        for row, each in enumerate(listed_recordings(table, line_roles(model)))
        if each
    ]
