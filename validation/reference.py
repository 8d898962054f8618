"""All reference models, at greater length than the tests can afford. Fails on any disagreement."""

import sys

import numpy as np
from scipy import stats

from tests.cases import MIXED, PUBLISHED, TOLERANCE, errors

CUSTOMERS = 10e6


def main():
    found = {case["name"]: errors(case, CUSTOMERS, salt=1) for case in MIXED + PUBLISHED}
    every = np.concatenate(list(found.values()))
    print(f"{len(found)} models, {len(every)} waits. In combined standard errors: ", end="")
    print(f"mean {every.mean():.2f}, standard deviation {every.std():.2f}, largest {np.abs(every).max():.2f}")
    failures = [name for name, scores in found.items() if not np.abs(scores).max() < TOLERANCE]
    # The waits of one model move together, so the test of the whole takes one from each.
    if stats.kstest([scores[0] for scores in found.values()], "norm").pvalue < 1e-4:
        failures.append("the errors are not standard normal")
    sys.exit("; ".join(failures) or 0)


if __name__ == "__main__":
    main()
