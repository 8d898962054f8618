"""`pollsim analyze`."""

from pollsim.cli.delivery import as_text
from pollsim.cli.options import Json, Load, ModelFile, open_model
from pollsim.theory.analysis import Analysis


def analyze(model: ModelFile, load: Load = None, json: Json = False) -> None:
    """Print what theory says about a model: stability, exact waits, the conservation law and approximations."""
    print(as_text(Analysis(open_model(model, load)), json))
