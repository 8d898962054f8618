"""`pollsim analyze`."""

from pollsim.cli.delivery import as_text
from pollsim.cli.options import Json, Keywords, Load, ModelFile, open_model, reads_models
from pollsim.theory.analysis import Analysis


@reads_models
def analyze(model: ModelFile, load: Load = None, json: Json = False, reading: Keywords = None) -> None:
    """Print what theory says about a model: stability, exact waits, the conservation law and approximations."""
    print(as_text(Analysis(open_model(model, load, reading)), json))
