"""From scaled waits at some gaps, 1 − load/critical load, to their limit at gap 0."""

import math

import numpy as np

from pollsim.arrays import Array
from pollsim.estimation.statistics import Estimate

_MOST_STEPS = 5
_LEAST_ERROR = 1e-6  # exact steps can give a limit that is more precise than the exact one beside it


def extrapolate(gaps: Array, scaled: Estimate[Array], crossover: float) -> Estimate[float]:
    """Return the limit, with an interval that allows for the noise and for the curve's unknown shape.

    The curve is L + a·gap + b·gap²/(gap + crossover), fitted to the nearest steps by weighted least squares. The last
    term is a square while the gaps are small. Where they are not small beside `crossover`, it can mimic a change of L,
    and the interval widens as it should. The shift from a fit with one term less stands for the terms left out.
    """
    order = [index for index in np.argsort(gaps) if 0 < scaled.stderr[index] < math.inf][:_MOST_STEPS]
    if len(order) < 2:
        return Estimate.of(*[math.nan] * 4)
    gaps, scaled, terms = gaps[order], scaled[order], min(len(order), 3)
    basis = np.column_stack([np.ones_like(gaps), gaps, gaps**2 / (gaps + crossover)])
    # A step that the conservation law made exact must not drown the others in rounding.
    errors = np.maximum(scaled.stderr, 1e-4 * scaled.stderr.max())
    weights = _fit(basis[:, :terms], errors)
    limit = weights[0] @ scaled.mean

    misfit = (scaled.mean - basis[:, :terms] @ weights @ scaled.mean) / errors
    inflation = max(1, math.sqrt(misfit @ misfit / (len(gaps) - terms))) if len(gaps) > terms else 1
    near = max(terms - 1, len(gaps) - 2)
    shift = abs(limit - _fit(basis[:near, : terms - 1], errors[:near])[0] @ scaled.mean[:near])

    noise = np.linalg.norm(weights[0] * scaled.half_width)
    half_width = max(inflation * noise + shift, _LEAST_ERROR * abs(limit))
    stderr = np.linalg.norm(weights[0] * scaled.stderr) * half_width / noise
    return Estimate.of(limit, stderr, limit - half_width, limit + half_width)


def _fit(basis: Array, errors: Array) -> Array:
    """Return the matrix that turns values into coefficients."""
    weighted = basis / errors[:, np.newaxis]
    sizes = np.linalg.norm(weighted, axis=0)
    return np.asarray(np.linalg.pinv(weighted / sizes) / sizes[:, np.newaxis] / errors)
