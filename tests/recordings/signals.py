"""A small ECG and PPG with known beats, and the means to write them as text."""

import numpy as np

RATE_HZ = 250
PERIOD_S = 0.8
FIRST_BEAT_S = 0.5


def ecg(t):
    phase = (t - FIRST_BEAT_S + 0.3) % PERIOD_S - 0.3
    waves = ((-0.16, 0.025, 0.12), (0.0, 0.011, 1.0), (0.03, 0.01, -0.2), (0.25, 0.045, 0.25))
    return np.round(sum(a * np.exp(-0.5 * ((phase - at) / w) ** 2) for at, w, a in waves) - 0.05, 4)


def ppg(t):
    phase = (t - FIRST_BEAT_S - 0.1) % PERIOD_S
    waves = ((0.26, 0.06, 1.0), (0.39, 0.07, 0.45), (0.56, 0.08, 0.35))
    return np.round(
        2000 + 300 * sum(a * np.exp(-0.5 * ((phase - at) / w) ** 2) for at, w, a in waves), 2
    )


def clean(seconds=12, rate_hz=RATE_HZ):
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    return t, ecg(t), ppg(t)


def lines(*columns, separator=","):
    """Rows of text; None and NaN are empty cells."""
    cells = [
        ["" if v is None or v != v else str(v) for v in np.asarray(c).tolist()] for c in columns
    ]
    return [separator.join(row) for row in zip(*cells, strict=True)]


def text(header, *columns, separator=","):
    return "\n".join([*[header] * bool(header), *lines(*columns, separator=separator)]) + "\n"


def save(folder, content, name="recording.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
