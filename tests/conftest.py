import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pollsim.cli import main
from pollsim.studies.runs import Runner
from tests.examples import pair
from tests.studies.common import STUDY

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")

os.environ.pop("COLUMNS", None)  # it would fold the tables


@pytest.fixture
def simulated(monkeypatch):
    """The models that this process simulates for a study, as it does so."""
    models, run = [], Runner.run
    monkeypatch.setattr(Runner, "run", lambda self, model, *rest: models.append(model) or run(self, model, *rest))
    return models


@pytest.fixture
def pollsim(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in a folder with a model and a study."""

    def run(line, study=STUDY):
        Path("study.toml").write_text(study)
        monkeypatch.setattr(sys, "argv", ["pollsim", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    pair().save("pair.toml")
    return run
