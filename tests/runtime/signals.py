"""Analytic ECG and PPG, whose every point is known, and ways to compare beats with them."""

import numpy as np

import wearml

ARRIVAL_S, RISE_S = 0.2, 0.16
UPSLOPE_S = ARRIVAL_S + RISE_S / 2
FOOT_S = UPSLOPE_S - RISE_S / np.pi  # where the tangent of a raised cosine meets its base


def rhythm(seconds=40.0, bpm=70.0, variation=0.03, seed=0):
    """R times with sinus arrhythmia. The last pulse ends before `seconds`."""
    rng, times = np.random.default_rng(seed), [0.45]
    while times[-1] < seconds - 0.7:
        swing = np.sin(1.5 * times[-1]) + 0.4 * rng.normal()
        times.append(times[-1] + 60 / bpm * (1 + variation * swing))
    return np.array(times[:-1])


def fibrillation(seconds=60.0, seed=0):
    times = 0.45 + np.cumsum(np.random.default_rng(seed).uniform(0.38, 1.15, int(3 * seconds)))
    return times[times < seconds - 0.7]


def _sum_of_beats(beat, times_s, rate_hz, seconds, sizes=1.0):
    samples = np.zeros(round(seconds * rate_hz))
    for time_s, size in zip(*np.broadcast_arrays(times_s, sizes), strict=True):
        first, last = np.clip(np.array([time_s - 0.5, time_s + 3]) * rate_hz, 0, len(samples))
        near = np.arange(int(first), int(last))
        samples[near] += size * beat(near / rate_hz - time_s)
    return samples


def _bell(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def bells(centres_s, width_s, rate_hz, seconds=40.0):
    return _sum_of_beats(lambda t: _bell(t, 0, width_s), centres_s, rate_hz, seconds)


def _pace(r_peaks_s):
    """Systole shortens with the square root of the interval."""
    return min(np.sqrt(np.median(np.diff(r_peaks_s)) / 0.86), 1.15)


def ecg(r_peaks_s, rate_hz=250.0, seconds=40.0, t_wave=0.25, p_wave=0.12):
    pace = _pace(r_peaks_s)

    def beat(t):
        qrs = _bell(t, 0, 0.011) - 0.15 * (_bell(t, -0.03, 0.009) + _bell(t, 0.03, 0.009))
        slow = p_wave * _bell(t / pace, -0.16, 0.022) + t_wave * _bell(t / pace, 0.26, 0.05)
        return qrs + slow

    return _sum_of_beats(beat, r_peaks_s, rate_hz, seconds)


def pulse(t, diastolic=0.3, pace=1.0):
    """A raised cosine from 0 to 1, then a decay that carries a diastolic wave."""
    rise_s = RISE_S * min(1.0, 1.2 * pace)
    t = t - UPSLOPE_S + rise_s / 2
    after = np.maximum(t - rise_s, 0) / pace
    fall = 0.6 * _bell(after, 0, 0.085) + 0.4 * _bell(after, 0, 0.22)
    wave = diastolic * _bell(after, 0.27, 0.055)
    return np.where(t < rise_s, 0.5 - 0.5 * np.cos(np.pi * np.maximum(t, 0) / rise_s), fall + wave)


def ppg(r_peaks_s, rate_hz=100.0, seconds=40.0, diastolic=0.3, sizes=1.0):
    pace = _pace(r_peaks_s)
    return _sum_of_beats(lambda t: pulse(t, diastolic, pace), r_peaks_s, rate_hz, seconds, sizes)


def recording(r_peaks_s, seconds=40.0, ecg_hz=250.0, ppg_hz=100.0, delay_s=0.0, noise=0.003):
    """The keywords for `wearml.analyze`."""
    rng = np.random.default_rng(1)
    clean = {
        "ecg": ecg(r_peaks_s, ecg_hz, seconds),
        "ppg": ppg(r_peaks_s + delay_s, ppg_hz, seconds),
    }
    noisy = {name: x + noise * rng.normal(size=len(x)) for name, x in clean.items()}
    return noisy | {"ecg_hz": ecg_hz, "ppg_hz": ppg_hz}


def coloured_noise(count, exponent, rng):
    """Power falls as frequency to the `exponent`: 0 is white, 1 pink and 2 brown."""
    spectrum = np.fft.rfft(rng.normal(size=count))
    noise = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (exponent / 2), count)
    return noise / noise.std()


def split(arguments):
    """A stream's settings, and its signals."""
    signals = {name: x for name, x in arguments.items() if isinstance(x, np.ndarray)}
    return {name: x for name, x in arguments.items() if name not in signals}, signals


def streamed(arguments):
    """The stream that has seen the whole recording, and its beats."""
    settings, signals = split(arguments)
    stream = wearml.Stream(**settings)
    return stream, wearml.Beats.concatenate([stream.push(**signals), stream.flush()])


def flagged(beats, flag):
    return np.array([flag in flags.split("|") for flags in beats["flags"]], bool)


def assert_times(found_s, true_s, tolerance_s, after_s=0.0, before_s=np.inf):
    """Within the span, every true time is found and nothing else is."""
    true_s = true_s[(true_s > after_s) & (true_s < before_s)]
    margin_s = max(tolerance_s, 1e-3)
    edges_s = min(after_s, true_s[0] - margin_s), max(before_s, true_s[-1] + margin_s)
    found_s = found_s[(found_s > edges_s[0]) & (found_s < edges_s[1])]
    near = np.abs(found_s[:, None] - true_s) <= tolerance_s
    missed, extra = true_s[~near.any(axis=0)], found_s[~near.any(axis=1)]
    assert near.sum() == len(true_s) == len(found_s), f"{missed=}, {extra=}"


def assert_identical(beats, expected):
    assert beats.columns == expected.columns
    for name in beats.columns:
        np.testing.assert_array_equal(beats[name], expected[name], err_msg=name)
    np.testing.assert_array_equal(beats.waves, expected.waves)
    np.testing.assert_array_equal(beats.average_waves, expected.average_waves)
