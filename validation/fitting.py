"""How often `fit` is right on systems whose waits are known, and how often it refuses a log that it should not."""

import sys
import warnings
from collections import Counter

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps
from tests.logs import SHOPS, fitted, log_of
from tests.systems import BURSTS, COUNTS, DESCRIBED, RUSH_HOURS, SHOP, UNDESCRIBED, clean_log, verdict
from validation.coverage import is_too_few

LOGS, CLEAN_LOGS, LOGS_OF_A_KIND, TRACED_ROWS = 100, 300, 2, 5000
FIRST_SEED = 20_000  # the methods were worked out on lower ones
SYSTEMS = {"A shop that closes at night": (SHOP, 100), "Bursts": (BURSTS, 30), "Counts": (COUNTS, 30)}


def quietly(function, *arguments):
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        return function(*arguments)


def verdicts(system, longer, logs):
    truth = system.truth(longer)
    found = Parallel(-1)(delayed(quietly)(verdict, system, FIRST_SEED + seed, truth) for seed in range(logs))
    return Counter(each[0] for each in found), np.sum([each[1] for each in found], axis=0)


def one_fit(model, seed, rounding):
    with warnings.catch_warnings(action="ignore"):
        fit = fitted(log_of(model, TRACED_ROWS, seed, rounding), seed=seed, n_jobs=1, progress=False)
        return *fit.to_frame()[["low", "high"]].to_numpy().T, bool(fit.warnings)


def round_trips():
    print("| Arrivals | Rounded to | Covered at each queue, in % | Logs with a warning |\n|---|---|---|---|")
    for (name, model), rounding in zip(SHOPS.items(), ("s", "min", "min"), strict=True):
        true = ps.simulate(model, precision=0.001, seed=1, progress=False).wait.mean
        lows, highs, warned = zip(
            *Parallel(-1)(delayed(one_fit)(model, seed, rounding) for seed in range(LOGS)), strict=True
        )
        hits = ((lows <= true) & (true <= highs)).sum(axis=0)
        print(f"| {name} | {rounding} | {', '.join(f'{100 * each / LOGS:.0f}' for each in hits)} | {sum(warned)} |")
        yield is_too_few(hits.min(), LOGS) or sum(warned) > 2


def systems():
    print("\n| System | Right | Refused | Wrong | Covered at each queue |\n|---|---|---|---|---|")
    for name, (system, longer) in SYSTEMS.items():
        seen, covered = verdicts(system, longer, LOGS)
        print(f"| {name} | {seen['right']} | {seen['refused']} | {seen['wrong']} | {', '.join(map(str, covered))} |")
        yield covered.min() < 0.9 * LOGS or seen["right"] < 0.95 * LOGS
    seen, _ = verdicts(RUSH_HOURS, 1, 10)
    print(f"| Rush hours | {seen['right']} | {seen['refused']} | {seen['wrong']} | |")
    yield seen["refused"] < 10


def is_refused(seed):
    log, options = clean_log(seed)
    try:
        ps.fit(log, **options)
    except ps.ModelError:
        return True
    return False


def clean_logs():
    refused = sum(Parallel(-1)(delayed(quietly)(is_refused, FIRST_SEED + seed) for seed in range(CLEAN_LOGS)))
    print(f"\nOf {CLEAN_LOGS} clean logs, {refused} were refused.")
    yield refused > 1


def kinds():
    print("\n| Kind | Right | Refused | Wrong |\n|---|---|---|---|")
    for name, system in (DESCRIBED | UNDESCRIBED).items():
        seen, _ = verdicts(system, 10, LOGS_OF_A_KIND)
        print(f"| {name} | {seen['right']} | {seen['refused']} | {seen['wrong']} |")
        yield seen["wrong"] or (name in DESCRIBED and seen["refused"])


if __name__ == "__main__":
    sys.exit(int(any([*round_trips(), *systems(), *clean_logs(), *kinds()])))
