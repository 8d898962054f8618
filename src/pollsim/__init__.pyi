from . import plots
from .errors import ModelError, NotApplicableError, SimulationWarning, UnstableError
from .estimation.statistics import Estimate
from .model.arrivals import Geom, Poisson, Renewal
from .model.distributions import (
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
from .model.policies import (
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
from .model.queue import Queue
from .model.routing import MarkovRouting, RandomRouting, TableRouting
from .model.system import Model, load
from .simulation.histories import Trace, Transient, replay, trace, transient
from .simulation.result import Result
from .simulation.simulate import simulate
from .studies.accuracy import Accuracy, accuracy
from .studies.comparison import Comparison, compare
from .studies.heavy_traffic import HeavyTraffic, heavy_traffic
from .studies.sweeps import sweep
from .theory.analysis import Analysis, analyze
from .theory.approximations import approximate
from .version import __version__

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
    "plots",
    "replay",
    "simulate",
    "sweep",
    "trace",
    "transient",
]
