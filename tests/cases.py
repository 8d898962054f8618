"""The reference models and their right answers; reference/README.md describes them."""

import json
import warnings
import zlib
from pathlib import Path

import numpy as np

import pollsim as ps

APPLIED, CHAINS, FURTHER, MIXED, PUBLISHED, UNSOLVED = (
    json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
    for name in ("applied", "chains", "further", "mixed", "published", "unsolved")
)
TOLERANCE = 4.5  # standard errors


def errors(case, customers, salt=0):
    """Simulate a case without controls, and return the error of each wait in combined standard errors."""
    seed = zlib.crc32(case["name"].encode()) + salt
    # A few models are too near their critical load for a run of this length, and say so.
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        result = ps.simulate(ps.Model.from_dict(case["model"]), customers=customers, controls=False, seed=seed)
    rows = case.get("rows") or [
        {"queue": queue, "wait": wait, "stderr": stderr}
        for queue, (wait, stderr) in enumerate(zip(case["wait"], case["stderr"], strict=True))
    ]
    found = [result.overall_wait if row["queue"] == "all" else result.wait[row["queue"]] for row in rows]
    return np.array(
        [
            (ours.mean - row["wait"]) / np.hypot(ours.stderr, row["stderr"])
            for ours, row in zip(found, rows, strict=True)
        ]
    )


def further_model(case):
    """The threshold controller of the reference stands for this function."""
    routing = case["model"].get("routing")
    if not isinstance(routing, dict):
        return ps.Model.from_dict(case["model"])

    def controller(here, lengths):
        is_called = here == 1 and lengths[0] >= routing["weights"][0]
        return 1 - here if is_called or (lengths[1 - here] and not lengths[here]) else here

    return ps.Model.from_dict(case["model"] | {"routing": controller})
