"""How often 95% intervals hold the exact wait with set-ups, thresholds, report gates and windows."""

import sys

import pollsim as ps
from validation.chains import Case, report


def cases():
    machine = ps.Queue(ps.Poisson(0.7), ps.Exponential(1), policy="exhaustive", setup=ps.Exponential(5))
    reporting = ps.Queue(ps.Poisson(0.3), ps.Exponential(1), 0.5, ps.Gated("report"))
    slot = ps.Queue(ps.Poisson(0.1), 1, 3, ps.Window(1, overrun=False))
    models = {
        "A set-up on demand": [machine],
        "N-policy, threshold 15": [machine.replace(threshold=15)],
        "N-policy, threshold 500": [machine.replace(threshold=500)],
        "A report gate and vacations": [reporting.replace(arrivals=ps.Poisson(0.8), switchover=ps.Exponential(2))],
        "TDMA at 96% of the critical load": [slot, slot.replace(arrivals=ps.Poisson(0.12))],
    }
    # Without controls, since the law alone would give one of these exactly.
    options = {"A report gate and vacations": {"controls": False}}
    return {
        name: Case(model := ps.Model(queues), {"precision": 0.05} | options.get(name, {}), ps.analyze(model).wait)
        for name, queues in models.items()
    }


if __name__ == "__main__":
    sys.exit(report(cases()))
