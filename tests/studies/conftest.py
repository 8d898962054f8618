import pytest

from pollsim.studies.runs import Runner


@pytest.fixture
def simulated(monkeypatch):
    """The models that this process simulates for a study, as it does so."""
    models, run = [], Runner.run
    monkeypatch.setattr(Runner, "run", lambda self, model, *rest: models.append(model) or run(self, model, *rest))
    return models
