"""Simulation and theory of polling systems."""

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
from pollsim.model.policies import Bernoulli, Decrementing, Exhaustive, Gated, Limited
from pollsim.model.queue import Queue
from pollsim.model.system import Model, load
from pollsim.simulation.estimation.statistics import Estimate
from pollsim.simulation.results.result import Result
from pollsim.simulation.simulate import simulate
from pollsim.theory.analysis import Analysis, analyze
from pollsim.theory.approximations import approximate
from pollsim.theory.assumptions import NotApplicableError
from pollsim.version import __version__

__all__ = [
    "Analysis",
    "Bernoulli",
    "Constant",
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
    "Hyperexponential",
    "Limited",
    "Lognormal",
    "Model",
    "ModelError",
    "NotApplicableError",
    "Pareto",
    "Poisson",
    "Queue",
    "Renewal",
    "Result",
    "SimulationWarning",
    "Uniform",
    "UnstableError",
    "Weibull",
    "__version__",
    "analyze",
    "approximate",
    "load",
    "simulate",
]

# Where the names of the studies and of the general model live.
_LATER = {
    "model.policies": ["Binomial", "CustomPolicy", "GloballyGated", "TimeLimited"],
    "model.routing": ["MarkovRouting", "RandomRouting", "TableRouting"],
    "simulation.paths": ["Trace", "Transient", "replay", "trace", "transient"],
    "studies.sweeps": ["sweep"],
    "studies.heavy_traffic": ["HeavyTraffic", "heavy_traffic"],
    "studies.accuracy": ["Accuracy", "accuracy"],
    "studies.comparison": ["Comparison", "compare"],
}


def __getattr__(name: str) -> object:
    from importlib import import_module

    for module, names in _LATER.items():
        if name in names:
            return getattr(import_module(f"pollsim.{module}"), name)
    raise AttributeError(f"module 'pollsim' has no attribute {name!r}")
