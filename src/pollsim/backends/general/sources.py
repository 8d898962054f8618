"""A model's random variables as the general kernel's sources: each queue has its own stream for each role."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim import _core
from pollsim.arrays import Array
from pollsim.backends.external import place_of
from pollsim.backends.lattice import in_ticks
from pollsim.backends.streams import SAMPLER, TABLE_ROW, Drawn, Streams
from pollsim.backends.structs import dtype_of
from pollsim.checks import checked
from pollsim.errors import Place
from pollsim.kernel.general import rules
from pollsim.model import Distribution

# A stream's identity holds its role's position here, so add new roles at the end.
ROLES = (
    "interarrival",
    "batch",
    "service",
    "switchover",
    "coin",
    "pick",
    "trials",
    "route",
    "phase",
    "setup",
    "stay",
    "jump",
    "length",
    "patience",
    "onward",
    "later_service",
)
SOURCE = dtype_of(rules.Source)


class Source(NamedTuple):
    """The record of kernel/general/rules.py."""

    stream: int
    scale: float
    average: float


def constant(value: float) -> Source:
    """Return a source that draws nothing."""
    return Source(-1, value, value)


class Sources:
    """Collects the streams. What one draws depends on its queue's index, its role and its distribution alone.

    Attributes:
        external: For each stream that Python supplies, its distribution or its values, and its place in the input.
        shapes: The samplers and the alias table. It is asked in one role's name for all.
    """

    def __init__(self) -> None:
        self.external: dict[int, tuple[Drawn | Array, Place]] = {}
        self.shapes = Streams()
        self._described: dict[tuple[int, float], tuple[Distribution, int, float]] = {}
        self._by_shape: dict[tuple[int, str], dict[int, int]] = {}
        self._streams: list[tuple[int, int]] = []  # the identity and the shape

    def add(self, queue: int, role: str, distribution: Distribution, ticks: float = 1.0) -> Source:
        """Return the source of `distribution` times `ticks`. A role's distributions of one shape share its stream."""
        key = id(distribution), ticks
        if key not in self._described:
            shape, scale = checked(partial(self._describe, ticks), distribution, "queues", queue)
            self._described[key] = distribution, shape, scale  # held, so that its id stays its own
        _, shape, scale = self._described[key]
        if shape < 0:
            return constant(scale)
        stream = self._stream(queue, role, shape)
        if shape in self.shapes.external:
            self.external[stream] = self.shapes.external[shape], place_of(queue, role)
        return Source(stream, scale, distribution.mean * ticks)

    def add_given(self, queue: int, role: str, values: Array, place: Place) -> Source:
        """Return a source that gives these values in turn."""
        stream = self._stream(queue, role, -1)
        self.external[stream] = values, place
        return Source(stream, 1.0, 0.0)

    def samplers(self) -> NDArray[np.void]:
        """Return the sampler of each stream."""
        shapes = np.append(self.shapes.samplers(), np.array([(_core.FAMILIES.index("external"), 0, 0)], SAMPLER))
        return shapes[np.array([shape for _, shape in self._streams], np.int64)]

    def salts(self) -> NDArray[np.uint64]:
        """Return each stream's identity, spread over all bits. No two are alike, since the factor is odd."""
        return np.array([identity for identity, _ in self._streams], np.uint64) * np.uint64(0xD1342543DE82EF95)

    def table(self) -> NDArray[np.void]:
        """Return the alias table of the tabulated distributions."""
        return np.array(self.shapes.table, TABLE_ROW)

    def _describe(self, ticks: float, distribution: Distribution) -> tuple[int, float]:
        if distribution.is_constant:
            return -1, float(in_ticks(distribution.support[0], ticks))
        return self.shapes.add("service", distribution, ticks)

    def _stream(self, queue: int, role: str, shape: int) -> int:
        streams = self._by_shape.setdefault((queue, role), {})
        if shape not in streams:
            self._streams.append((len(streams) << 32 | queue << 8 | ROLES.index(role), shape))
            streams[shape] = len(self._streams) - 1
        return streams[shape]
