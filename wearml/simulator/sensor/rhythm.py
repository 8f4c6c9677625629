"""When the heart beats, and how strongly: breathing, slow variation and ectopic beats."""

from dataclasses import dataclass

import numpy as np

from wearml.simulator.sensor.settings import draw

_MAYER_HZ = 0.1
_ECTOPIC_CHANCE = 0.08  # for each beat, in a recording that has them


@dataclass(frozen=True)
class Rhythm:
    """One entry a beat."""

    r_peaks_s: np.ndarray
    strength: np.ndarray
    """Stroke volume, relative to the subject's settled beat."""
    delay_s: np.ndarray
    """Change in pre-ejection period from the settled beat's."""
    ectopic: np.ndarray
    breathing_hz: float
    breathing_phase: float

    def breath(self, time_s: np.ndarray) -> np.ndarray:
        """From -1 to 1."""
        return np.sin(2 * np.pi * self.breathing_hz * time_s + self.breathing_phase)


def draw_rhythm(
    period_s: float, age_years: float, seconds: float, rng: np.random.Generator, *, ectopics: bool
) -> Rhythm:
    """Beats whose mean interval is `period_s`, from before 0 until after `seconds`."""
    count = int(1.1 * seconds / period_s) + 4
    regular_s = (np.arange(count) - rng.random()) * period_s
    breathing_hz = draw(rng, (0.17, 0.33)) * max(1.0, 0.65 / period_s)
    breathing_phase = draw(rng, (0, 2 * np.pi))
    breath = np.sin(2 * np.pi * breathing_hz * regular_s + breathing_phase)
    mayer = np.sin(2 * np.pi * _MAYER_HZ * regular_s + draw(rng, (0, 2 * np.pi)))

    # Variability falls with age and with rate. The wide draw keeps it a weak cue to either.
    depth = draw(rng, (0.01, 0.06)) * np.exp((25 - age_years) / 70) * min(1.0, period_s / 0.85) ** 2
    change = depth * (breath + 0.6 * mayer + 0.4 * rng.standard_normal(count))
    r_peaks_s = regular_s + period_s * np.cumsum(change)

    ectopic = ectopics & (rng.random(count) < _ECTOPIC_CHANCE)
    ectopic[1:] &= ~ectopic[:-1]
    # The sinus node keeps its time, so a premature beat is followed by a full pause.
    r_peaks_s -= ectopic * period_s * rng.uniform(0.2, 0.4, count)

    filling = np.diff(r_peaks_s, prepend=r_peaks_s[0] - period_s) / period_s - 1
    strength = 1 + 0.5 * filling - draw(rng, (0.01, 0.08)) * breath
    strength *= np.where(ectopic, rng.uniform(0.3, 0.8, count), 1)
    delay_s = draw(rng, (0.001, 0.005)) * breath - 0.03 * filling + 0.03 * ectopic
    return Rhythm(r_peaks_s, strength, delay_s, ectopic, breathing_hz, breathing_phase)
