"""Runs fuzz_core.c under AddressSanitizer and UBSan.

python -m tests.runtime.fuzz --seconds 600
"""

import argparse
import os
import random
import subprocess
import tempfile
import time
from pathlib import Path

from wearml.resources import FIRMWARE_DIR

COMPILER = os.environ.get("CC", "cc")
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
FLAGS = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off", "-fno-math-errno", "-O1"]
CASES_A_BATCH = 500


def build(folder, *flags):
    program = folder / "fuzz_core"
    sources = [Path(__file__).with_name("fuzz_core.c"), *sorted(FIRMWARE_DIR.glob("core/*.c"))]
    include = f"-I{FIRMWARE_DIR / 'include'}"
    subprocess.run([COMPILER, *FLAGS, *flags, include, *sources, "-lm", "-o", program], check=True)
    return program


def run(program, first_seed, cases):
    """The numbers of rows, and of usable rows."""
    done = subprocess.run(
        [program, str(first_seed), str(cases)],
        capture_output=True,
        text=True,
        timeout=600,
        env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"},  # the core has no heap
    )
    assert done.returncode == 0, f"among {cases} seeds from {first_seed}:\n{done.stderr}"
    return tuple(map(int, done.stdout.split()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=random.randrange(10**9))
    options, cases, rows = parser.parse_args(), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        program = build(Path(folder), "-g", *SANITIZERS)
        deadline = time.monotonic() + options.seconds
        while time.monotonic() < deadline:
            rows += run(program, options.seed + cases, CASES_A_BATCH)[0]
            cases += CASES_A_BATCH
    print(f"No fault in {cases:,} cases from seed {options.seed}, with {rows:,} rows.")


if __name__ == "__main__":
    main()
