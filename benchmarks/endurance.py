"""Streams 30 days of heartbeats, and compares the last ones and the memory with the first.

python -m benchmarks.endurance
"""

import resource

import numpy as np

import wearml

ECG_HZ, PPG_HZ, PERIOD_S = 100.1, 25.3, 0.8
CHUNK_S, DAYS = 600, 30


def after_r_s(rate_hz: float) -> np.ndarray:
    return np.arange(round(CHUNK_S * rate_hz)) / rate_hz % PERIOD_S - 0.1


def main() -> None:
    ecg = np.exp(-0.5 * (after_r_s(ECG_HZ) / 0.012) ** 2).astype(np.float32)
    rising = np.maximum((after_r_s(PPG_HZ) - 0.2) % PERIOD_S / 0.07, 0)
    ppg = (rising**2 * np.exp(-rising)).astype(np.float32)
    stream, chunks, count = wearml.Stream(ecg_hz=ECG_HZ, ppg_hz=PPG_HZ), DAYS * 86400 // CHUNK_S, 0
    for chunk in range(chunks):
        beats = stream.push(ecg=ecg, ppg=ppg)
        count += len(beats)
        if chunk in (1, chunks - 1):
            error_ms = 1000 * np.abs(beats["r_peak_s"] % PERIOD_S - 0.1).max()
            print(
                f"day {chunk * CHUNK_S / 86400:4.1f}: {count:>9,} beats, R peaks within "
                f"{error_ms:.3f} ms, arrival time {np.mean(beats['pat_ms']):.3f} ms, "
                f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.1f} MB"
            )
    print(f"{count + len(stream.flush()):,} beats of {DAYS * 86400 / PERIOD_S:,.0f}")


if __name__ == "__main__":
    main()
