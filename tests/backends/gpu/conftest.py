"""These tests run on a real GPU under `make test-gpu`, and else on its stand-in."""

import os

import pytest

from pollsim.backends.gpu import packing


@pytest.fixture
def stand_in(monkeypatch):
    """Return a function that puts the processor in the GPU's place."""
    pytest.importorskip("numba")
    from tests.backends.gpu.processor import Processor

    def use(**options):
        device = Processor(**options)
        monkeypatch.setattr(packing, "open_device", lambda: device)
        packing.packer.cache_clear()
        return device

    yield use
    packing.packer.cache_clear()


@pytest.fixture
def gpu(request):
    if not os.environ.get("POLLSIM_TEST_GPU"):
        request.getfixturevalue("stand_in")()
