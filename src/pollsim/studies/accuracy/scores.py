"""Relative errors, and their summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pollsim.arrays import Array, Frame, Mask
from pollsim.estimation.names import WAIT
from pollsim.estimation.statistics import student_quantile
from pollsim.simulation.results.columns import part_names
from pollsim.studies.accuracy.methods import LOWER, UPPER, Answer
from pollsim.studies.runs import OK
from pollsim.studies.sweeps.paths import LOAD

COLUMNS = ("method", "approximation", "reference", "error", "error_low", "error_high", "bound", "violated")
_ROUNDING, _BAND = 1e-8, 0.05
BANDS = ("0-5%", "5-10%", "10-15%", "15-20%", "over 20%")


def scored(rows: Frame, points: Any, names: list[str], answers: Sequence[dict[str, Answer]]) -> Frame:
    """Return a row for each queue and method that has both an approximation and a reference.

    Args:
        rows: Those of a sweep.
        points: The number of each row's point, which becomes the index.
        names: The methods.
        answers: Those of each point.
    """
    exact = rows["exact"].notna()
    rows = rows.assign(
        reference=np.where(exact, "exact", "simulation"),
        stderr=rows["stderr"].mask(exact, 0),
        **{name: rows[name].mask(exact, rows["exact"]) for name in ("wait", "low", "high")},
    )
    starts = np.searchsorted(points, np.arange(len(answers) + 1))
    approximation = np.full((len(rows), len(names)), np.nan)
    bound = np.full(approximation.shape, "", dtype=object)
    for start, end, found in zip(starts, starts[1:], answers, strict=False):
        for name, answer in found.items():
            approximation[start:end, names.index(name)] = answer.wait
            bound[start:end, names.index(name)] = answer.bound
    wait = rows["wait"].to_numpy()
    # A run that fell short can be far off, and its own error would be charged to the methods.
    is_sound = ((rows["status"] == OK) | (rows["high"] - rows["low"] <= 2 * _BAND * rows["wait"])).to_numpy()
    row, method = np.nonzero(~np.isnan(approximation) & (is_sound & np.isfinite(wait) & (wait > 0))[:, np.newaxis])

    frame = rows.iloc[row].set_axis(points[row])
    value, wait, low, high = approximation[row, method], *(frame[name].to_numpy() for name in ("wait", "low", "high"))
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = value / high - 1, value / np.maximum(low, 0) - 1
    frame = frame.assign(
        method=np.array(names, dtype=object)[method],
        approximation=value,
        error=value / wait - 1,
        error_low=np.fmin(*ends),
        error_high=np.fmax(*ends),
        bound=bound[row, method],
    )
    first = [*rows.columns[: list(rows.columns).index("wait")], "method", "approximation", "reference"]
    last = ["wait", "stderr", "low", "high", "error", "error_low", "error_high", "bound", "violated", "status"]
    return frame.assign(violated=_violated(frame, rows.attrs))[list(dict.fromkeys([*first, *last, LOAD]))]


def as_waits(rows: Frame, measure: str) -> Frame:
    """Put a further estimate in the columns of the wait, so that it can be scored in the same way."""
    columns = zip(part_names(WAIT), part_names(measure), strict=True)
    return rows.assign(**{place: rows[name] for place, name in columns}, exact=np.nan)


def _violated(frame: Frame, attrs: dict[Any, Any]) -> Mask:
    """Noise must not convict a tight bound, so the level holds for all comparisons with simulations together."""
    side = np.select([frame["bound"] == UPPER, frame["bound"] == LOWER], [1, -1], 0)
    simulated = (frame["reference"] == "simulation").to_numpy()
    level = 1 - (1 - attrs["confidence"]) / max(np.count_nonzero(simulated & (side != 0)), 1)
    # Most runs have many more degrees of freedom, and those with fewer have it in their half-widths.
    widening = student_quantile(np.array(15), level) / student_quantile(np.array(15), attrs["confidence"])
    wait = frame["wait"].to_numpy()
    allowance = widening * (frame["high"] - frame["low"]).to_numpy() / 2 + _ROUNDING * wait
    with np.errstate(invalid="ignore"):
        beyond = side * (wait - frame["approximation"].to_numpy()) > allowance
    violated: Mask = beyond & (~simulated | (frame["status"] == OK).to_numpy())
    return violated


def summary(frame: Frame, names: list[str], models: int) -> Frame:
    """Return a row for each method. Every model has the same weight, however many queues it has."""
    import pandas as pd

    rows = [_summarise(frame[frame["method"] == name], models) for name in names]
    columns = ["models", "share", "mean", "percentile_95", "worst", "bias", "noise", "violations"]
    return pd.DataFrame(rows, index=pd.Index(names, name="method"), columns=columns)


def breakdown(frame: Frame, names: list[str], by: list[str]) -> Frame:
    """Return a row for each method and each value of the columns `by`, with the share of the errors in each band."""
    import pandas as pd

    rows = []
    for name in names:
        own = frame[frame["method"] == name]
        if own.empty:
            continue
        for values, group in own.groupby(by, dropna=False) if by else [((), own)]:
            models, _, mean, percentile, worst, bias, *_ = _summarise(group, 1)
            bands = np.minimum(group["error"].abs().to_numpy() // _BAND, len(BANDS) - 1).astype(np.int64)
            shares = np.bincount(bands, _weights(group), len(BANDS))
            rows.append([name, *values, models, mean, percentile, worst, bias, *shares])
    return pd.DataFrame(rows, columns=["method", *by, "models", "mean", "percentile_95", "worst", "bias", *BANDS])


def _weights(frame: Frame) -> Array:
    _, point, queues = np.unique(frame.index, return_inverse=True, return_counts=True)
    return np.asarray(1 / queues[point] / len(queues))


def _summarise(frame: Frame, models: int) -> list[Any]:
    if frame.empty:
        return [0, 0.0, *[np.nan] * 5, 0]
    weights, error, count = _weights(frame), frame["error"].to_numpy(), frame.index.nunique()
    size, noise = np.abs(error), ((frame["high"] - frame["low"]) / 2 / frame["wait"]).to_numpy()
    figures = weights @ size, _percentile(size, weights, 0.95), size.max(), weights @ error, weights @ noise
    return [count, count / models, *figures, frame.index[frame["violated"]].nunique()]


def _percentile(values: Array, weights: Array, level: float) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), level - 1e-9)])
