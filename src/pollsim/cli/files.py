"""`pollsim starter` and `pollsim schema`."""

from enum import StrEnum
from json import dumps
from typing import Annotated

from typer import Argument

from pollsim.cli.saving import Force, require_new
from pollsim.cli.starter import starter_model
from pollsim.io.files import check_target, write_whole
from pollsim.model import schema as model_schema
from pollsim.studies import study_file


class Kind(StrEnum):
    """The files that have a schema."""

    MODEL = "model"
    STUDY = "study"


def starter(
    file: Annotated[str | None, Argument(metavar="FILE", help="A new .toml file. Without one, it is printed.")] = None,
    force: Force = False,
) -> None:
    """Write a commented model file to start from."""
    if file is None:
        print(starter_model(), end="")
        return
    target = check_target(file, [".toml"])
    require_new(target, force)
    write_whole(target, lambda draft: draft.write_bytes(starter_model().encode()))


def schema(kind: Annotated[Kind, Argument(case_sensitive=False, help="The kind of file.")] = Kind.MODEL) -> None:
    """Print the JSON Schema of a model file or a study file, for an editor or a checker."""
    print(dumps((model_schema if kind is Kind.MODEL else study_file).json_schema(), indent=2))
