"""The arguments that commands share."""

from typing import Annotated

import typer

from pollsim.model.system import Model, load

ModelFile = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, TOML or JSON.", show_default=False)]
Load = Annotated[float | None, typer.Option(help="Scale all arrival rates to this total load.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]


def open_model(path: str, total_load: float | None) -> Model:
    """Read a model file, and scale it to a load if one is given."""
    model = load(path)
    return model if total_load is None else model.with_load(total_load)
