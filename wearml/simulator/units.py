"""Clinical units in SI, which the solver uses throughout."""

MMHG = 133.32
ML = 1e-6
MMHG_PER_ML = MMHG / ML
"""Of elastance, and with seconds of resistance. Compliance divides by it."""
