"""Simulation and theory of polling systems."""

from importlib import import_module
from typing import TYPE_CHECKING

from pollsim.errors import ModelError, SimulationWarning, UnstableError
from pollsim.model.arrivals import Geom, Poisson, Renewal
from pollsim.model.distributions import (
    Constant,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Geometric,
    Hyperexponential,
    Lognormal,
    Pareto,
    Uniform,
    Weibull,
)
from pollsim.model.policies import (
    Bernoulli,
    Binomial,
    CustomPolicy,
    Decrementing,
    Exhaustive,
    Gated,
    GloballyGated,
    Limited,
    TimeLimited,
)
from pollsim.model.queue import Queue
from pollsim.model.routing import MarkovRouting, RandomRouting, TableRouting
from pollsim.model.system import Model, load
from pollsim.simulation.estimation.statistics import Estimate
from pollsim.simulation.results.result import Result
from pollsim.simulation.simulate import simulate
from pollsim.theory.analysis import Analysis, analyze
from pollsim.theory.approximations import approximate
from pollsim.theory.assumptions import NotApplicableError
from pollsim.version import __version__

if TYPE_CHECKING:
    from pollsim.simulation.paths import Trace, Transient, replay, trace, transient
    from pollsim.studies.accuracy import Accuracy, accuracy
    from pollsim.studies.comparison import Comparison, compare
    from pollsim.studies.heavy_traffic import HeavyTraffic, heavy_traffic
    from pollsim.studies.sweeps import sweep

__all__ = [
    "Accuracy",
    "Analysis",
    "Bernoulli",
    "Binomial",
    "Comparison",
    "Constant",
    "CustomPolicy",
    "Decrementing",
    "Discrete",
    "Empirical",
    "Erlang",
    "Estimate",
    "Exhaustive",
    "Exponential",
    "Gamma",
    "Gated",
    "Geom",
    "Geometric",
    "GloballyGated",
    "HeavyTraffic",
    "Hyperexponential",
    "Limited",
    "Lognormal",
    "MarkovRouting",
    "Model",
    "ModelError",
    "NotApplicableError",
    "Pareto",
    "Poisson",
    "Queue",
    "RandomRouting",
    "Renewal",
    "Result",
    "SimulationWarning",
    "TableRouting",
    "TimeLimited",
    "Trace",
    "Transient",
    "Uniform",
    "UnstableError",
    "Weibull",
    "__version__",
    "accuracy",
    "analyze",
    "approximate",
    "compare",
    "heavy_traffic",
    "load",
    "replay",
    "simulate",
    "sweep",
    "trace",
    "transient",
]

# These are imported when first used, which keeps `import pollsim` quick.
_LATER = {
    "simulation.paths": ["Trace", "Transient", "replay", "trace", "transient"],
    "studies.accuracy": ["Accuracy", "accuracy"],
    "studies.comparison": ["Comparison", "compare"],
    "studies.heavy_traffic": ["HeavyTraffic", "heavy_traffic"],
    "studies.sweeps": ["sweep"],
}

if not TYPE_CHECKING:  # a visible __getattr__ would stop type checkers from reporting misspelt names

    def __getattr__(name: str) -> object:
        if name == "plots":
            return import_module("pollsim.plots")
        for module, names in _LATER.items():
            if name in names:
                return getattr(import_module(f"pollsim.{module}"), name)
        raise AttributeError(f"module 'pollsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
