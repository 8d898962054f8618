"""`pollsim analyze`."""

from json import dumps

from pollsim.cli.options import Json, Load, ModelFile, open_model
from pollsim.theory.analysis import Analysis
from pollsim.theory.report import Report


def analyze(model: ModelFile, load: Load = None, json: Json = False) -> None:
    """Print what theory says about a model: stability, exact waits, the conservation law and approximations."""
    analysis = Analysis(open_model(model, load))
    print(dumps(analysis.to_dict(), allow_nan=False) if json else Report(analysis, most_rows=None))
