"""The gap between simulated and real finger pulses, feature by feature, through the same core.

Run `python -m benchmarks.sim_to_real`. Each person or record counts once, by its median. A gap is
the real median less the simulated one, in simulated SDs.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import wearml
from benchmarks.common import shared_folder
from wearml.recordings import open_recording
from wearml.runtime.core import FEATURE_NAMES
from wearml.simulator.run import simulate_cohort
from wearml.simulator.sensor import SensorSetup, record

SUBJECTS, SEED = 400, 7
SHAPE = [name for name in FEATURE_NAMES if not name.startswith(("pat_", "ptt_"))]


def features(**signals: object) -> pd.Series:
    beats = wearml.analyze(**signals)
    return pd.DataFrame(beats.model_inputs(SHAPE)[beats.usable(False)], columns=SHAPE).median()


def of_file(path: Path, rate_hz: float | None = None) -> pd.Series:
    recording = open_recording(path, rate_hz=rate_hz, channels={"ppg": None}, only=True)
    return features(ppg=recording.read()["ppg"], ppg_hz=recording.rates_hz["ppg"])


def simulated() -> pd.DataFrame:
    setup, rows = SensorSetup(channels=("ppg",)), []
    with tempfile.TemporaryDirectory() as folder:
        cohort = simulate_cohort(
            "adults", subjects=SUBJECTS, seed=SEED, out=Path(folder) / "adults"
        )
        for row, waves in enumerate(cohort.waves()):
            if cohort.labels["state"][row] == "rest":
                recording = record(waves, setup, seconds=10, rng=np.random.default_rng(row))
                rows.append({**features(**recording.arguments), "age": waves.labels["age_years"]})
    return pd.DataFrame(rows)


def ppg_bp(folder: Path) -> pd.DataFrame:
    people = pd.read_csv(folder / "people.csv")
    clips = [of_file(folder / clip.recording, clip.rate_hz) for clip in people.itertuples()]
    return pd.DataFrame(clips).assign(age=people.age_years).groupby(people.person).median()


def main() -> None:
    data = shared_folder() / "data"
    ours = simulated()
    real = {
        "ppg_bp": ppg_bp(data / "ppg_bp"),
        "icu": pd.DataFrame([of_file(path) for path in sorted(data.glob("icu/*.hea"))]),
    }
    table = pd.DataFrame({"simulated": ours.median(), "SD": ours.std()})
    for name, theirs in real.items():
        table[name] = theirs.median()
        table[f"{name} gap"] = (theirs.median() - ours.median()) / ours.std()
    table["r with age, simulated"] = ours.corr("spearman").age
    table["r with age, ppg_bp"] = real["ppg_bp"].corr("spearman").age
    table = table.loc[SHAPE]
    print(table.to_string(float_format="{:.2f}".format))
    print(f"\nSimulated: {len(ours)} adults at rest. r is Spearman's.")
    for name, theirs in real.items():
        gaps = table[f"{name} gap"].abs()
        print(
            f"{name} (real, {theirs[SHAPE].notna().any(axis=1).sum()}): median gap "
            f"{gaps.median():.2f} SD; {(gaps <= 0.5).sum()} of {len(gaps)} features within 0.5 SD; "
            f"beyond 1 SD: {', '.join(gaps.index[gaps > 1]) or 'none'}"
        )


if __name__ == "__main__":
    main()
