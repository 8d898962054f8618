"""Earlier releases, built from the repository's history, to race against."""

import subprocess
import sys
from pathlib import Path

import pytest

RELEASE, SECOND_RELEASE, ROOT = "90604d5", "7bba28d", Path(__file__).parent.parent


def released(commit=RELEASE):
    """Return the folder to put on PYTHONPATH."""
    site = ROOT / "build" / commit / "site"
    if not site.exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=False)
        if archive.returncode:
            pytest.skip("this checkout does not have the release in its history")
        site.parent.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", site.parent], input=archive.stdout, check=True)
        subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", site, site.parent], check=True)
    return site
