"""Test beds: the sets of models on which papers have scored their approximations."""

import itertools
import json
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, Self

import numpy as np

from pollsim.checks import respelled, unknown
from pollsim.errors import ModelError
from pollsim.model import Distribution, Model, Queue
from pollsim.model.arrivals import Poisson, Renewal
from pollsim.model.distributions import Erlang, Exponential, Hyperexponential

BEDS = ("boon", "baba", "tedijanto")
_BOON: dict[str, tuple[float, ...]] = {
    "queues": (2, 3, 4, 5),
    "load": (0.1, 0.3, 0.5, 0.7, 0.9, 0.99),
    "gap_scv": (0.25, 1, 2),
    "service_scv": (0.25, 1),
    "switchover_scv": (0.25, 1),
    "rate_ratio": (1, 5),
    "service_ratio": (1, 5),
    "switchover_ratio": (1, 5),
}


class CaseName(str):
    """The name of a bed's model. It carries the model's `parameters`, so they outlast any filtering of the bed."""

    parameters: dict[str, Any]

    @classmethod
    def of(cls, text: str, parameters: dict[str, Any]) -> Self:
        """Make one."""
        name = cls(text)
        name.parameters = parameters
        return name


def test_bed(name: str) -> dict[CaseName, Model]:
    """Return the models on which a paper scored its approximations, for `accuracy`.

    Parameters
    ----------
    name : str
        "boon" for 2,304 exhaustive models with renewal arrivals. "baba" for the 72 models of that paper's tables, which
        have batches and limits. "tedijanto" for the 115 of that thesis, with limited and Bernoulli service.

    Returns
    -------
    dict
        The models by their names. Each name also has a dictionary `parameters`, by which `accuracy` can break its
        results down.

    References
    ----------
    After Boon, Winands, Adan and van Wijk (2011); Baba (1991); Tedijanto (1990).

    Examples
    --------
    >>> import pollsim as ps
    >>> bed = ps.test_bed("baba")
    >>> len(bed), next(iter(bed)).parameters
    (72, {'table': '1', 'queues': 10, 'load': 0.4, 'k': 1})
    """
    if not isinstance(name, str) or (name := respelled(name, BEDS)) not in BEDS:
        raise ModelError(unknown("test bed", name, BEDS), ["name"])
    return dict(_boon() if name == "boon" else _published(name))


vars(test_bed)["__test__"] = False  # or pytest would run it in any test file that imports it


def _boon() -> Iterator[tuple[CaseName, Model]]:
    for values in itertools.product(*_BOON.values()):
        count, load, gap_scv, service_scv, switchover_scv, rate_ratio, service_ratio, switchover_ratio = values
        rates, services = np.linspace(rate_ratio, 1, int(count)), np.linspace(1, service_ratio, int(count))
        rates /= rates.mean()
        services *= load / (rates @ services)
        queues = [
            Queue(
                Poisson(rate) if gap_scv == 1 else Renewal(_time(1 / rate, gap_scv)),
                _time(service, service_scv),
                _time(switchover_ratio * service, switchover_scv),
                "exhaustive",
            )
            for rate, service in zip(rates.tolist(), services.tolist(), strict=True)
        ]
        parameters = dict(zip(_BOON, values, strict=True))
        yield CaseName.of(" ".join(f"{key}={value:g}" for key, value in parameters.items()), parameters), Model(queues)


def _time(mean: float, scv: float) -> Distribution:
    if scv == 1:
        return Exponential(mean=mean)
    return Erlang(k=round(1 / scv), mean=mean) if scv < 1 else Hyperexponential(mean=mean, scv=scv)


def _published(author: str) -> Iterator[tuple[CaseName, Model]]:
    for text, data in json.loads(files(__package__).joinpath("published.json").read_text()).items():
        if text.startswith(author):
            model = Model.from_dict(data)
            parameters = {"table": text.split()[2], "queues": len(model.queues), "load": round(model.load, 6)}
            limits = {getattr(queue.policy, "k", None) for queue in model.queues}
            yield CaseName.of(text, parameters | {"k": limits.pop() if len(limits) == 1 else None}), model
