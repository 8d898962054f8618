"""From scaled waits at some gaps, 1 − load/critical load, to their limit at gap 0."""

import math

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.estimation.statistics import Estimate

LEAST_STEPS = 3


def extrapolate(gaps: Array, scaled: Estimate[Array], crossover: float) -> Estimate[float]:
    """Return the limit, with an interval that allows for the noise and for the curve's unknown shape.

    The curve is L + a·gap + b·gap²/(gap + crossover), fitted to the nearest steps by weighted least squares. The last
    term is a square while the gaps are small, and a straight line beyond the crossover. The shift to a straight line
    through the nearer steps stands for the terms left out. It takes LEAST_STEPS steps whose intervals have both ends.
    """
    order = [index for index in np.argsort(gaps) if 0 < scaled.half_width[index] < math.inf]
    order = order[: tuning.heavy_traffic.MOST_STEPS]
    if len(order) < LEAST_STEPS:
        return Estimate.of(*[math.nan] * 4)
    order = order[:LEAST_STEPS] + [index for index in order[LEAST_STEPS:] if gaps[index] <= crossover]
    gaps, scaled = gaps[order], scaled[order]
    basis = np.column_stack([np.ones_like(gaps), gaps, gaps**2 / (gaps + crossover)])
    # A step that the conservation law made exact must not drown the others in rounding.
    errors = np.maximum(scaled.stderr, 1e-4 * scaled.stderr.max())
    weights = _fit(basis, errors)
    limit = weights[0] @ scaled.mean

    misfit, freedom = (scaled.mean - basis @ weights @ scaled.mean) / errors, len(gaps) - LEAST_STEPS
    inflation = max(1, math.sqrt(misfit @ misfit / freedom)) if freedom else 1
    near = max(2, len(gaps) - 2)
    shift = abs(limit - _fit(basis[:near, :2], errors[:near])[0] @ scaled.mean[:near])

    noise = np.linalg.norm(weights[0] * scaled.half_width)
    half_width = max(inflation * noise + shift, tuning.heavy_traffic.LEAST_ERROR * abs(limit))
    stderr = np.linalg.norm(weights[0] * scaled.stderr) * half_width / noise
    return Estimate.of(max(limit, 0), stderr, max(limit - half_width, 0), max(limit, 0) + half_width)


def _fit(basis: Array, errors: Array) -> Array:
    """Return the matrix that turns values into coefficients."""
    weighted = basis / errors[:, np.newaxis]
    sizes = np.linalg.norm(weighted, axis=0)
    return np.asarray(np.linalg.pinv(weighted / sizes) / sizes[:, np.newaxis] / errors)
