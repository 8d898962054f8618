from . import plots as plots
from .errors import (
    DeviceError as DeviceError,
    ModelError as ModelError,
    NotApplicableError as NotApplicableError,
    SimulationWarning as SimulationWarning,
    UnstableError as UnstableError,
)
from .estimation.statistics import Estimate as Estimate
from .export.latex import to_latex as to_latex
from .fitting import Fit as Fit, fit as fit
from .model.arrivals import Geom as Geom, Poisson as Poisson, Renewal as Renewal
from .model.distributions import (
    Constant as Constant,
    Discrete as Discrete,
    Empirical as Empirical,
    Erlang as Erlang,
    Exponential as Exponential,
    Gamma as Gamma,
    Geometric as Geometric,
    Hyperexponential as Hyperexponential,
    Lognormal as Lognormal,
    Pareto as Pareto,
    PhaseType as PhaseType,
    Uniform as Uniform,
    Weibull as Weibull,
)
from .model.modulated import MAP as MAP, MMPP as MMPP, OnOff as OnOff
from .model.policies import (
    Bernoulli as Bernoulli,
    Binomial as Binomial,
    CustomPolicy as CustomPolicy,
    Decrementing as Decrementing,
    Exhaustive as Exhaustive,
    Gated as Gated,
    GloballyGated as GloballyGated,
    Limited as Limited,
    TimeLimited as TimeLimited,
    Window as Window,
)
from .model.queue import Queue as Queue
from .model.routing import MarkovRouting as MarkovRouting, RandomRouting as RandomRouting, TableRouting as TableRouting
from .model.schedules import Schedule as Schedule
from .model.steering import (
    CustomRouting as CustomRouting,
    LongestRouting as LongestRouting,
    NextBusyRouting as NextBusyRouting,
    OldestRouting as OldestRouting,
)
from .model.system import Model as Model, load as load
from .simulation.histories import (
    Trace as Trace,
    Transient as Transient,
    replay as replay,
    trace as trace,
    transient as transient,
)
from .simulation.result import Result as Result
from .simulation.simulate import simulate as simulate
from .studies.accuracy import Accuracy as Accuracy, accuracy as accuracy
from .studies.accuracy.beds import test_bed as test_bed
from .studies.comparison import Comparison as Comparison, compare as compare
from .studies.heavy_traffic import HeavyTraffic as HeavyTraffic, heavy_traffic as heavy_traffic
from .studies.optimization import Optimum as Optimum, optimize as optimize
from .studies.optimization.first_guess import first_guess as first_guess
from .studies.sweeps import sweep as sweep
from .theory.analysis import Analysis as Analysis, analyze as analyze
from .theory.approximations import approximate as approximate
from .version import __version__ as __version__
