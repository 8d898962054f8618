"""Study files: a model, the points to take it at, and the options."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from pollsim.checks import limits, respelled, show
from pollsim.checks.fields import Flag, Schema, checked, entries, whole
from pollsim.errors import ModelError
from pollsim.estimation.measures import MEASURES
from pollsim.io import files, queue_table
from pollsim.io.reading import Reading
from pollsim.model import Model, Part, load, require_known, schema, text_keys
from pollsim.simulation.options import DEVICES, read_compared
from pollsim.studies.runs import GOAL, Runner
from pollsim.studies.sweeps.grid import Grid, GridLike

FORMAT = 1


def _table(value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ModelError(f"must be a table of keys and values, got {show(value)}")
    return text_keys(value)


Number = Annotated[Any, WithJsonSchema({"type": "number"})]
NumberOrTable = Annotated[
    Any, WithJsonSchema({"type": ["number", "object"], "additionalProperties": {"type": ["number", "object"]}})
]
Whole = Annotated[Any, WithJsonSchema({"type": "integer"})]
Numbers = Annotated[Any, WithJsonSchema({"type": ["number", "array"], "items": {"type": "number"}})]
Names = Annotated[Any, WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})]


def _read_seed(value: object) -> object:
    """As elsewhere in a file, 1.0 and "1" are whole numbers."""
    return whole(0)(value) if isinstance(value, float | str) else value


def _read_measures(value: object) -> object:
    words = [value] if isinstance(value, str) else value
    return [respelled(word, ["all", *MEASURES]) for word in words] if isinstance(words, list) else words


class Options(Part):
    """The options of `simulate` that fix a study's numbers. They are checked as the keywords are."""

    customers: Whole = None
    precision: NumberOrTable = None
    confidence: Number = None
    replications: Whole = None
    warmup: Whole = None
    controls: Flag | None = None
    measures: Annotated[Names, BeforeValidator(_read_measures)] = None
    quantiles: Numbers = None
    tails: Numbers = None
    sojourn_quantiles: Numbers = None
    sojourn_tails: Numbers = None
    allow_unstable: Flag | None = None
    device: Annotated[Any, WithJsonSchema({"enum": DEVICES})] = None
    max_customers: Whole = None
    max_seconds: Number = None
    seed: Annotated[Whole, BeforeValidator(_read_seed)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        # The file may be meant for a comparison. Any other study refuses a precision of differences when it starts.
        options, _ = read_compared(self.model_dump(exclude_none=True, exclude={"seed"}))
        Runner.of(options, self.seed)
        return self

    def overridden(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return these options as keywords, with the `given` ones in their place. A new kind of goal ends the old."""
        dropped = set(GOAL) if "customers" in given else {"customers"} if given.keys() & GOAL else set()
        return self.model_dump(exclude_none=True, exclude=dropped) | dict(given)


def _with_paths(value: object, depth: int = 0) -> dict[str, Any]:
    """TOML reads the key `policy.k` as a table in a table. One that is a value has a `type`."""
    if depth > limits.STUDY_DEPTH:
        raise ModelError("is nested too deeply")
    flat: dict[str, Any] = {}
    for key, item in _table(value).items():
        is_path = isinstance(item, Mapping) and item and "type" not in item
        inner = (
            {f"{key}.{rest}": leaf for rest, leaf in _with_paths(item, depth + 1).items()} if is_path else {key: item}
        )
        if twice := flat.keys() & inner.keys():
            raise ModelError(f"has {show(min(twice))} twice; drop one")
        flat |= inner
    return flat


def unquoted(name: str, value: Any) -> Any:
    """A model reads "0.5" as a number. As text it would give a point another seed, and a picture no scale."""
    if isinstance(value, str) and not name.endswith("name"):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value)
        return {"true": True, "false": False}.get(value.strip().lower(), value)
    return value


def _read_grid(value: object) -> dict[str, Any] | None:
    if value is None:
        return None
    grid = _with_paths(value)
    for name, values in grid.items():
        if not isinstance(values, list):
            raise ModelError(f"must be a list of values in square brackets, got {show(values)}", [name])
        grid[name] = [unquoted(name, item) for item in values]
    Grid(grid)
    return grid


def _read_points(value: object) -> list[dict[str, Any]] | None:
    if value is None:
        return None
    rows = entries(value, "tables", limits.GRID_POINTS)
    points = [checked(_with_paths, row, index) for index, row in enumerate(rows)]
    points = [{name: unquoted(name, item) for name, item in point.items()} for point in points]
    Grid(points)
    return points


class StudyFile(Part):
    """A model, and either a grid or a list of points."""

    format: Literal[1] = 1
    model: Annotated[
        Model,
        BeforeValidator(lambda value: value if isinstance(value, Model) else Model.from_dict(value)),
        WithJsonSchema({"type": ["string", "object"]}),
        Field(description="A model, or the path of a model file as seen from this file."),
    ]
    grid: Annotated[
        dict[str, list[Any]] | None,
        BeforeValidator(_read_grid),
        Field(description="The values of each name. Every combination is a point."),
    ] = None
    points: Annotated[
        list[dict[str, Any]] | None, BeforeValidator(_read_points), Field(description="The points, one by one.")
    ] = None
    options: Annotated[
        Options, BeforeValidator(lambda value: value if isinstance(value, Options) else Options(**_table(value)))
    ] = Field(default_factory=Options)

    @property
    def design(self) -> GridLike:
        """The grid or the points, as `sweep` takes them."""
        if (self.grid is None) == (self.points is None):
            raise ModelError("a study needs either a [grid] table or [[points]], and not both")
        return self.grid or self.points or ()


def json_schema() -> Schema:
    """Return the JSON Schema of a study file in the standard spelling, with that of a model inside it."""
    study, model = StudyFile.model_json_schema(), schema.json_schema()
    header = {"$schema": model.pop("$schema")}
    study["$defs"] |= model.pop("$defs") | {"model": model}
    study["properties"]["model"]["anyOf"] = [{"type": "string"}, {"$ref": "#/$defs/model"}]
    study["properties"]["$schema"] = {"type": "string"}
    # A key with dots is a table in a table to TOML.
    study["properties"]["grid"]["anyOf"][0]["additionalProperties"] = {"type": ["array", "object"]}
    return header | study | {"title": "pollsim study", "oneOf": [{"required": ["grid"]}, {"required": ["points"]}]}


def load_study(
    path: str | PathLike[str],
    note: Callable[[Path], None] = lambda file: None,
    reading: Mapping[str, Any] | None = None,
    if_model: str = "a study names one",
) -> StudyFile:
    """Read a study from a .toml or .json file, and `note` any model file that it names.

    `reading` has the keywords with which to load that. `if_model` begins the cure for a file that is a model instead.
    """
    if queue_table.is_table(path):
        raise _not_a_study(path, if_model)
    fields: dict[str, Any] = checked(
        _table, files.read(path, encoding=Reading.of(encoding=(reading or {}).get("encoding")).encoding), "study"
    )
    fields.pop("$schema", None)  # for an editor
    files.check_format(fields.pop("format", FORMAT), FORMAT)
    if "queues" in fields and "model" not in fields:
        raise _not_a_study(path, if_model)
    if misplaced := fields.keys() & Options.model_fields.keys():
        raise ModelError("belongs in the table [options]", [min(misplaced)])
    require_known(fields, list(StudyFile.model_fields))
    if isinstance(name := fields.get("model"), str):
        note(file := Path(path).parent / name)
        fields["model"] = checked(partial(load, **reading or {}), file, "model")
    return StudyFile(**fields)


def _not_a_study(path: object, cure: str) -> ModelError:
    return ModelError(f'{path}: is a model; {cure}, as in model = "ring.toml", and adds a [grid]')
