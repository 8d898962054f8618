"""The names of a result's estimates, as columns of a frame."""

from typing import Any

import numpy as np

from pollsim.arrays import Frame
from pollsim.estimation.measures import shares_of
from pollsim.estimation.names import levels_of
from pollsim.estimation.statistics import Estimate
from pollsim.model import Model
from pollsim.simulation.results.findings import Findings


def part_names(name: str) -> list[str]:
    """Return the columns of an estimate's mean, standard error and interval."""
    prefix = "" if name == "wait" else f"{name}_"
    return [name, f"{prefix}stderr", f"{prefix}low", f"{prefix}high"]


def estimate_columns(name: str, estimate: Estimate[Any]) -> dict[str, Any]:
    """Return the parts of an estimate by their columns."""
    return dict(zip(part_names(name), vars(estimate).values(), strict=True))


def further_estimates(result: Findings) -> dict[str, Estimate[Any]]:
    """Return the estimates besides the mean waits. Throughputs and losses count only if not all are served."""
    with_throughput = isinstance(result.precision, dict) and "throughput" in result.precision
    return {
        **({"throughput": result.throughput} if with_throughput or np.isinf(result.wait.mean).any() else {}),
        **{name: getattr(result, name) for name in shares_of(result.model)},
        **result.measures,
        **{name: getattr(result, family.attribute)[value] for name, (family, value) in levels_of(result).items()},
    }


def add_names(frame: Frame, model: Model) -> None:
    """Put the column `name` after a frame's `queue`, if any queue has one."""
    if any(queue.name is not None for queue in model.queues):
        names = np.array([queue.name for queue in model.queues], object)
        frame.insert(list(frame).index("queue") + 1, "name", names[frame["queue"]])


def frame(result: Findings) -> Frame:
    """Return one row a queue, with how they were made in `attrs`."""
    import pandas as pd

    columns: dict[str, Any] = {"queue": np.arange(len(result.model.queues))}
    columns |= estimate_columns("wait", result.wait) | {"customers": result.queue_customers}
    for name, estimate in further_estimates(result).items():
        columns |= estimate_columns(name, estimate)
    rows = pd.DataFrame(columns)
    add_names(rows, result.model)
    rows.attrs.update(version=result.version, seed=result.seed, confidence=result.confidence)
    return rows
