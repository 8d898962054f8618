"""No name, argument, default, flag, column or key changes by accident: tests/stored/interface.txt lists them all.

`python -m tests.test_interface` prints the present interface, for that file.
"""

import inspect
import re
import warnings
from functools import cache

import typer
from pydantic import BaseModel

import pollsim as ps
from pollsim.cli.commands import app
from pollsim.studies.optimization import RaceOptions
from pollsim.studies.runs import RunOptions
from tests.examples import ROOT, pair


def arguments(function):
    """Those that can be given by position come with it."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            options = [each for each in (RunOptions, RaceOptions) if each.__name__ in str(parameter.annotation)]
            yield from options[0].__annotations__ if options else ["**"]
        else:
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}".replace(" ", "")
            yield f"{place}:" * (parameter.kind is not parameter.KEYWORD_ONLY) + parameter.name + default


def describe_class(name, kind, instance=None):
    is_part = issubclass(kind, BaseModel)
    members = {*dir(instance or kind), *getattr(kind, "__dataclass_fields__", ())}
    inherited = dir(BaseModel if is_part else Exception)
    members = sorted(member for member in members - {*inherited} if not member.startswith("_"))
    yield name, members
    if is_part:
        fields = [(key, field) for key, field in kind.model_fields.items() if key != "type"]
        defaults = [key if field.is_required() else f"{key}={field.default!r}" for key, field in fields]
        yield f"{name}()", [f"{place}:{text}" for place, text in enumerate(defaults)]
    for member in members:
        method = getattr(kind, member, None)
        is_method = inspect.isfunction(method) or inspect.ismethod(method)
        if is_method and (words := [word for word in arguments(method) if word not in ("0:self", "**")]):
            yield f"{name}.{member}()", words


def describe():
    yield "pollsim", sorted(ps.__all__)
    for name, value in ((name, getattr(ps, name)) for name in sorted(ps.__all__)):
        if inspect.isfunction(value):
            yield f"{name}()", arguments(value)
        elif inspect.isclass(value):
            yield from describe_class(name, value)
    for name in ps.plots.__all__:
        yield f"plots.{name}()", arguments(getattr(ps.plots, name))
    theory = ps.analyze(ps.Model(pair().queues[:1]))
    parts = theory.law, theory.variances, theory.light_traffic, theory.weighted_sum, theory.approximations["baba"]
    for part in (*parts, theory.wait_distribution()):
        yield from describe_class(type(part).__name__, type(part), part)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"pollsim-{name}", [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]


def describe_outputs():
    """The columns of frames, and the keys of JSON."""
    model, short = pair(0.2), {"customers": 2e4, "seed": 1}
    further = {"measures": "all", "quantiles": 0.9, "tails": 1}
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        result, trace = ps.simulate(model, **further, **short), ps.trace(model, 5)
        yield "measures", [*result.measures]
        yield (
            "sweep[]",
            ps.sweep(pair(capacity=2), {"load": [0.2]}, quantiles=0.9, tails=1, allow_unstable=True, **short),
        )
        for study in (
            ps.simulate(model, **short),
            ps.compare([model, pair(0.3)], **short),
            ps.heavy_traffic(model, [0.2], **short),
            ps.accuracy(model, methods=lambda _: 1),
            ps.transient(model, customers=1, replications=2),
            ps.fit(ps.trace(model, 300, seed=1).customers, switchover=1, seed=1),
            ps.optimize(model, {"policy": ["gated"]}),
        ):
            yield f"{type(study).__name__}[]", study.to_frame()
            yield f"{type(study).__name__}{{}}", study.to_dict()
    yield from {
        "Trace.customers[]": trace.customers,
        "Trace.visits[]": trace.visits,
        "Trace{}": trace.to_dict(),
    }.items()
    yield "Analysis{}", ps.analyze(model).to_dict()


@cache
def present():
    return [" ".join([name, *words]) for name, words in (*describe(), *describe_outputs())]


def facts(lines):
    return {(name, word) for name, *words in map(str.split, lines) for word in ["", *words]}


RELEASED = (ROOT / "tests" / "stored" / "interface.txt").read_text().splitlines()


def test_nothing_has_gone():
    # An argument that was required may gain a default.
    required = {(name, word.partition("=")[0]) for name, word in facts(present())}
    assert facts(RELEASED) - facts(present()) - required == set()


def test_nothing_is_public_by_accident():
    assert facts(present()) - facts(RELEASED) == set()


def test_the_manual_has_every_flag():
    manual = (ROOT / "docs" / "commands.md").read_text()
    options = re.findall(r"`(\w+)`", (ROOT / "docs" / "simulation.md").read_text())
    known = {*re.findall(r"--(?:no-)?([\w-]+)", manual), *(option.replace("_", "-") for option in options)}
    assert {re.sub("^--(no-)?", "", word) for _, word in facts(RELEASED) if word.startswith("--")} <= known


if __name__ == "__main__":
    print(*present(), sep="\n")
