"""`pollsim analyze`."""

from pollsim.cli.options import Json, Load, ModelFile, open_model
from pollsim.plain import to_json
from pollsim.theory.analysis import Analysis
from pollsim.theory.report import Report


def analyze(model: ModelFile, load: Load = None, json: Json = False) -> None:
    """Print what theory says about a model: stability, exact waits, the conservation law and approximations."""
    analysis = Analysis(open_model(model, load))
    print(to_json(analysis.to_dict()) if json else Report(analysis, most_rows=None))
