"""The numeric limits of the validation standards, as secondary sources give them.

Meeting a limit is not validation, which also needs the standard's protocol and cohort.
"""

from dataclasses import dataclass

import numpy as np

from wearml.evaluation.metrics import person_weights, score

CAVEAT = (
    "These are numeric limits only. Meeting one is not validation, which also needs the "
    "standard's own protocol and cohort, and for IEEE 1708 a change of pressure since calibration."
)

_ISO_PEOPLE = 85
_IEEE_MAE_MMHG = {"A": 5, "B": 6, "C": 7}
_BHS_ERRORS_MMHG = (5, 10, 15)
_BHS_SHARES = {"A": (0.60, 0.85, 0.95), "B": (0.50, 0.75, 0.90), "C": (0.40, 0.65, 0.85)}
_ARTERY_BIAS_SD_MPS = {"excellent": (0.5, 0.8), "acceptable": (1.0, 1.5)}
_CO_ERROR_SHARE = 0.30


@dataclass(frozen=True)
class Verdict:
    standard: str
    limit: str
    measured: str
    met: bool
    verdict: str


def verdicts(
    target: str, reference: np.ndarray, estimate: np.ndarray, people: np.ndarray
) -> list[Verdict]:
    """Those of the standards that apply to `target`, which is known by its name."""
    known = np.isfinite(reference) & np.isfinite(estimate)
    if known.sum() < 2:
        return []
    reference, estimate, people = reference[known], estimate[known], people[known]
    scores, weights = (
        score(reference, estimate, people=people, resample=False),
        person_weights(people),
    )
    if target.endswith(("sbp_mmhg", "dbp_mmhg")):
        return [
            _iso(scores.bias, scores.sd, scores.people),
            _ieee(scores.mae),
            _bhs(np.abs(estimate - reference), weights),
        ]
    if target.endswith("pwv_mps"):
        return [_artery(scores.bias, scores.sd)]
    if target == "co_lpm":
        half_width = scores.agreement_high - scores.bias
        return [_cardiac_output(half_width / float(np.average(reference, weights=weights)))]
    return []


def _iso(bias: float, sd: float, people: int) -> Verdict:
    within, enough = abs(bias) <= 5 and sd <= 8, people >= _ISO_PEOPLE
    verdict = "meets the limit" if within else "misses the limit"
    return Verdict(
        "ISO 81060-2",
        f"bias 5, SD 8 mmHg, {_ISO_PEOPLE} people",
        f"bias {bias:z.1f}, SD {sd:.1f} mmHg, {people} people",
        within and enough,
        "too few people" if within and not enough else verdict,
    )


def _ieee(mae: float) -> Verdict:
    grades = [grade for grade, limit in _IEEE_MAE_MMHG.items() if mae <= limit]
    return _graded("IEEE 1708", "MAE: A 5, B 6, C 7 mmHg", f"MAE {mae:.1f} mmHg", grades, "D")


def _bhs(size: np.ndarray, weights: np.ndarray) -> Verdict:
    shares = np.round([np.average(size <= most, weights=weights) for most in _BHS_ERRORS_MMHG], 9)
    grades = [grade for grade, least in _BHS_SHARES.items() if (shares >= least).all()]
    limit = "within 5/10/15 mmHg: A 60/85/95, B 50/75/90, C 40/65/85%"
    return _graded("BHS", limit, "/".join(f"{100 * s:.0f}" for s in shares) + "%", grades, "D")


def _artery(bias: float, sd: float) -> Verdict:
    grades = [
        g for g, most in _ARTERY_BIAS_SD_MPS.items() if abs(bias) <= most[0] and sd <= most[1]
    ]
    limit = "bias, SD: excellent 0.5, 0.8; acceptable 1.0, 1.5 m/s"
    return _graded("ARTERY 2010", limit, f"bias {bias:z.2f}, SD {sd:.2f} m/s", grades, "poor")


def _cardiac_output(share: float) -> Verdict:
    met = share <= _CO_ERROR_SHARE
    verdict = "meets the limit" if met else "misses the limit"
    limit = "limits of agreement within 30% of the mean"
    return Verdict("Cardiac output", limit, f"{share:.0%}", met, verdict)


def _graded(standard: str, limit: str, measured: str, grades: list[str], worst: str) -> Verdict:
    verdict = f"meets the limit of grade {grades[0]}" if grades else f"misses the limit: {worst}"
    return Verdict(standard, limit, measured, bool(grades), verdict)
