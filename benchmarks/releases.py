"""Earlier releases, built from the repository's history, to race against."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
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


@contextmanager
def in_turns(commit, code):
    """Give a function that returns the seconds that this tree and a release take for the same work.

    Each has a process of its own, in which `code` defines `work`. That gets the function's arguments.
    """
    timer = f"""
import json, sys, time, pollsim as ps
{code}
for line in sys.stdin:
    arguments, started = json.loads(line), time.process_time()
    work(*arguments)
    print(time.process_time() - started, flush=True)
"""

    def seconds(process, arguments):
        print(json.dumps(arguments), file=process.stdin, flush=True)
        return float(process.stdout.readline())

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        processes = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", timer], env=os.environ | path, **pipes))
            for path in ({}, {"PYTHONPATH": str(released(commit))})
        ]
        yield lambda *arguments: [seconds(process, arguments) for process in processes]
