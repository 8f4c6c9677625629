"""Makes `demo_recording.npz`, the simulated minute that `replay --demo` and `latency` use."""

import tempfile
from pathlib import Path

import numpy as np

from wearml.resources import DEMO_RECORDING
from wearml.simulator.run import simulate_cohort
from wearml.simulator.sensor import SensorSetup, record

SEED = 2024  # not one that a shipped bundle was trained with


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cohort = simulate_cohort("adults", subjects=1, seed=SEED, out=Path(folder) / "cohort")
        waves = next(iter(cohort.waves()))
    setup = SensorSetup(
        ecg_hz=(250.0,), ppg_hz=(100.0,), motion_share=0, ectopic_share=0, clipped_share=0
    )
    recording = record(waves, setup, seconds=60, rng=np.random.default_rng(SEED))
    arrays = {name: np.float32(values) for name, values in recording.arguments.items()}
    np.savez_compressed(DEMO_RECORDING, **arrays)


if __name__ == "__main__":
    main()
