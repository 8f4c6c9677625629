"""The solver's cost for a beat and subject beside the floor solver, and its use of two threads.

Our cost includes building each subject and every settling beat.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.common import acceptance_module
from wearml.simulator.solver import simulate
from wearml.simulator.subject import Subject, Ventricle, Wall, closed_loop_baseline

SUBJECTS, ROUNDS = 128, 5
FLOOR_HR_BPM = 60 / 0.824


def varied(base: Subject, count: int) -> list[Subject]:
    """Different subjects, whose beats are on average as long as the floor solver's."""
    rng = np.random.default_rng(0)
    return [
        replace(
            base,
            hr_bpm=FLOOR_HR_BPM / rng.uniform(0.8, 1.2),
            stiffness_scale=rng.uniform(0.8, 3),
            length_scale=rng.uniform(0.9, 1.1),
        )
        for _ in range(count)
    ]


def cost_ms(subjects: list[Subject]) -> tuple[float, float]:
    """Processor time for a beat and subject, and for a settled subject."""
    start = time.process_time()
    results = simulate(subjects)
    spent_ms = (time.process_time() - start) * 1e3
    return spent_ms / sum(result.settling_beats for result in results), spent_ms / len(subjects)


def wall_s(chunks: list[list[Subject]], threads: int) -> float:
    start = time.perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(simulate, chunks))
    return time.perf_counter() - start


def main() -> None:
    floor = acceptance_module("floor_solver")
    floor_ms = floor.measure()[0] * 1e3
    print(f"floor solver: {floor_ms:.2f} ms a beat and subject")
    cases = {
        "inflow": (Subject(), "at most 3"),
        "ventricle": (Subject(drive=Ventricle(), wall=Wall(law="power")), "none"),
        "closed loop": (closed_loop_baseline(), "at most 5"),
    }
    for name, (base, target) in cases.items():
        simulate([base])
        subjects = varied(base, SUBJECTS)
        beat_ms, subject_ms = cost_ms(subjects)
        chunks = [subjects[: SUBJECTS // 2], subjects[SUBJECTS // 2 :]]
        one, two = np.min([[wall_s(chunks, n) for n in (1, 2)] for _ in range(ROUNDS)], axis=0)
        print(
            f"{name}: {beat_ms:.2f} ms a beat and subject, {beat_ms / floor_ms:.2f} times the "
            f"floor (target: {target}); {subject_ms:.1f} ms a settled subject; "
            f"two threads give {one / two:.2f} times one (target: 1.8)"
        )


if __name__ == "__main__":
    main()
