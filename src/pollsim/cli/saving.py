"""The model files that commands write. A user may have edited one, so none is replaced unasked."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from pollsim.checks import checked
from pollsim.cli.overwriting import Target, require_no_store
from pollsim.errors import ModelError
from pollsim.io.files import check_target
from pollsim.io.sheet_writing import kept_sheets

Save = Annotated[str | None, Option(metavar="FILE", help="Write the model, as .toml, .json, .csv or .xlsx.")]
Force = Annotated[bool, Option("--force", help="Replace the model file if it exists.")]


def check_save(save: str | None, force: bool, *inputs: str | None) -> Target | None:
    """Check the file of `--save` before the work begins. It is never one of the command's `inputs`."""
    if save is None:
        return None
    target: Path = checked(lambda path: check_target(path, [".toml", ".json", ".csv", ".tsv", ".xlsx"]), save, "save")
    if any(Path(file).resolve() == target.resolve() for file in inputs if file):
        raise ModelError(f"{save}: would replace another file of this command; choose another name", ["save"])
    settled_later: Target = checked(lambda file: Target(file, partial(require_new, force=force)), target, "save")
    return settled_later


def require_new(file: Path, force: bool) -> None:
    """Refuse a file that exists, unless the user has asked to replace it. No store is ever replaced."""
    require_no_store(file)
    if os.path.lexists(file) and not force:
        raise ModelError(f"{file}: exists already; choose another name, or add --force to replace it")
    if file.suffix.lower() == ".xlsx":
        kept_sheets(file)
