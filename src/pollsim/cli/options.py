"""The arguments that commands share."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from typer import Argument, Option

from pollsim.checks import show
from pollsim.errors import ModelError
from pollsim.estimation.names import WAIT
from pollsim.model import Model, load

Keywords = dict[str, Any] | None
ModelFile = Annotated[
    str,
    Argument(metavar="MODEL", help="A model file: TOML, JSON, or a CSV or Excel table of queues.", show_default=False),
]
Load = Annotated[float | None, Option(help="Scale all arrival rates to this total load.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Plot = Annotated[str | None, Option(metavar="FILE", help="Draw the result, as .png, .pdf or .svg.")]
Output = Annotated[
    str | None, Option(metavar="FILE", help="Write rows as .csv, .xlsx or .parquet, tables as .tex, or all as .json.")
]
Seed = Annotated[int | None, Option(help="Fixes the result.", show_default="drawn and printed")]
NJobs = Annotated[int | None, Option(help="The number of workers.", show_default="all cores")]
Device = Annotated[str | None, Option(help="Where to run: cpu or gpu.", show_default="cpu")]
Progress = Annotated[
    bool | None, Option("--progress/--no-progress", help="Show a progress bar.", show_default="on a terminal")
]
Columns = Annotated[
    list[str] | None, Option(metavar="LIST", help="Your names for our columns, as in queue=product,arrival=date+time.")
]
Sheet = Annotated[str | None, Option(help="A workbook's sheet.", show_default="the one with such a table")]
Encoding = Annotated[str | None, Option(help="That of a text file, such as cp1250.", show_default="UTF-8")]
Unit = Annotated[str | None, Option(help="The model's unit of time, such as min. Times with a unit are converted.")]
Dates = Annotated[
    str | None,
    Option(help="day-first, month-first, year-first, spreadsheet, unix or numbers, if the log leaves it open."),
]
Timezone = Annotated[str | None, Option(help="The zone of the log's clock, such as Europe/Warsaw, for summer time.")]
ModelSheet = Annotated[str | None, Option(help="The sheet of the table of queues. --sheet is the log's.")]
ModelColumns = Annotated[
    list[str] | None, Option(metavar="LIST", help="The same as --columns for the table of queues: name=Product.")
]

_READING = {"columns": Columns, "sheet": Sheet, "encoding": Encoding, "unit": Unit}
_LISTS = ("measures", "quantiles", "tails", "sojourn_quantiles", "sojourn_tails")
_SIMULATION: dict[str, Any] = {
    "customers": Annotated[float | None, Option(help="Count this many customers in all, such as 1e7.")],
    "precision": Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="Run until every queue's wait has this relative half-width; or name the estimates that must, as in "
            "wait=0.01,loss=0.1,quantile_0.99=0.05. For compare, difference=0.05 is relative to each difference.",
            show_default="0.01",
        ),
    ],
    "confidence": Annotated[float | None, Option(help="The level of the intervals.", show_default="0.95")],
    "replications": Annotated[float | None, Option(help="The number of independent runs.")],
    "warmup": Annotated[float | None, Option(help="Discard this many customers first, in all.")],
    "controls": Annotated[
        bool | None,
        Option("--controls/--no-controls", help="Narrow the intervals with control variates.", show_default="on"),
    ],
    "measures": Annotated[
        list[str] | None, Option(metavar="LIST", help="Further measures, such as sojourn,cycle_variance; or all.")
    ],
    "quantiles": Annotated[list[str] | None, Option(metavar="LIST", help="Quantiles of the wait, such as 0.5,0.99.")],
    "tails": Annotated[
        list[str] | None, Option(metavar="LIST", help="Times t at which to estimate P(wait > t), such as 10,50.")
    ],
    "sojourn_quantiles": Annotated[
        list[str] | None, Option(metavar="LIST", help="Quantiles of the sojourn, which is the wait plus the service.")
    ],
    "sojourn_tails": Annotated[
        list[str] | None, Option(metavar="LIST", help="Times t at which to estimate P(sojourn > t).")
    ],
    "allow_unstable": Annotated[
        bool | None, Option("--allow-unstable", help="Run although some queues are overloaded.")
    ],
    "max_customers": Annotated[float | None, Option(help="Give up on the precision after this many.")],
    "max_seconds": Annotated[float | None, Option(help="Give up on the precision after this long.")],
    "device": Device,
    "seed": Seed,
    "n_jobs": NJobs,
    "progress": Progress,
}


def simulates(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each option of `simulate`. Its `**options` gets those that the user gave."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {key: value for key, value in arguments.items() if key not in _SIMULATION or value is not None}
        if "precision" in given:
            given["precision"] = _precision(given["precision"])
        command(**given | {key: listed(given[key]) for key in _LISTS if key in given})

    return _with_flags(with_options, command, _SIMULATION, "options")


def reads_models(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each option of `load`. Its argument `reading` gets them as keywords."""

    @functools.wraps(command)
    def with_reading(**arguments: Any) -> None:
        reading = {key: arguments.pop(key) for key in _READING}
        command(**arguments, reading=reading | {"columns": paired(reading["columns"], "columns")})

    return _with_flags(with_reading, command, _READING, "reading")


def _with_flags(
    wrapper: Callable[..., None], command: Callable[..., None], flags: dict[str, Any], replaced: str
) -> Callable[..., None]:
    own = [each for each in inspect.signature(command).parameters.values() if each.name != replaced]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in flags.items()
    ]
    vars(wrapper)["__signature__"] = inspect.Signature([*own, *added])
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *added]}
    return wrapper


def paired(texts: Iterable[str] | None, flag: str) -> dict[str, list[str]] | None:
    """Read ours=yours,ours=yours. A name may hold spaces and commas, and a plus joins two columns."""
    if not texts:
        return None
    items = [item.partition("=") for text in texts for item in re.split(r",(?=[^,=]*=)", text)]
    if not all(equals for _, equals, _ in items):
        raise ModelError(f"must be pairs such as queue=product,arrival=timestamp; got {show(','.join(texts))}", [flag])
    moments = ("arrival", "start", "end")
    return {key.strip(): names.split("+") if key.strip() in moments else [names] for key, _, names in items}


def listed(texts: Iterable[str] | None) -> list[Any]:
    """Split a flag's values, of which there are several if it is repeated, at commas and spaces."""
    return " ".join(texts or ()).replace(",", " ").split()


def _precision(texts: list[str]) -> str | dict[str, str]:
    """A number without a name is the wait's. As with any flag, the later of two values holds."""
    if "=" not in "".join(texts):
        return texts[-1]
    items = listed(re.sub(r"\s*=\s*", "=", text) for text in texts)
    return {name or WAIT: share for name, _, share in (item.rpartition("=") for item in items)}


def open_model(path: str, total_load: float | None, reading: Keywords) -> Model:
    """Read a model file, and scale it to a load if one is given."""
    model = load(path, **reading or {})
    return model if total_load is None else model.with_load(total_load)
