"""SciPy's distributions that are the kernel's own under another name. It draws them several times as fast."""

from pollsim.errors import ModelError
from pollsim.model import distributions as laws
from pollsim.model.distributions.from_scipy import NamedSciPy


def own_family(law: laws.FromSciPy) -> laws.Distribution | None:
    """Return the same distribution as one of pollsim's families, if it is one."""
    if not isinstance(law, NamedSciPy):
        return None
    parameters, mean = dict(law.parameters), law.mean
    if parameters.get("loc", 0) != 0 and law.name != "uniform":
        return None
    try:
        match law.name:
            case "expon":
                return laws.Exponential(mean=mean)
            case "gamma" | "erlang" if parameters["a"].is_integer():
                return laws.Erlang(k=int(parameters["a"]), mean=mean)
            case "gamma" | "erlang" | "chi2":
                return laws.Gamma(mean=mean, scv=law.scv)
            case "lognorm":
                return laws.Lognormal(mean=mean, scv=law.scv)
            case "weibull_min":
                return laws.Weibull(mean=mean, shape=parameters["c"])
            case "pareto":
                return laws.Pareto(mean=mean, shape=parameters["b"])
            case "uniform":
                return laws.Uniform(low=law.support[0], high=law.support[1])
            case "geom" if law.multiplier == 1:
                return laws.Geometric(mean=mean)
    except ModelError:  # parameters beyond those that the kernel's sampler takes
        pass
    return None
