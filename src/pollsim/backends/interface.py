"""What planning and the driver know of a kernel."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from pollsim.arrays import Array
from pollsim.backends.group import Group, Share
from pollsim.backends.layout import Layout
from pollsim.model import Coverage, Model
from pollsim.theory.traffic import Traffic


class Backend(ABC):
    """A model that is laid out for one kernel.

    Attributes:
        covers: The parts that the kernel can run.
        group_size: The most replications in a group.
        warmup_batches: How many of the largest batches a replication must discard at least.
        device: Where it runs.
        replications: Their number, if the back end fixes it; else 0.
        overhead: The most that it serves besides, for each customer that it is asked to count.
    """

    covers: ClassVar[Coverage]
    group_size: ClassVar[int]
    warmup_batches: ClassVar[int] = 0
    device: ClassVar[str] = "cpu"
    replications: ClassVar[int] = 0
    overhead: ClassVar[float] = 0.0
    layout: Layout

    @classmethod
    @abstractmethod
    def of(cls, model: Model, traffic: Traffic, **options: Any) -> Self:
        """Lay out a model. The options are `tracking`, `observes`, `edges`, `sojourn_edges` and `overloaded`."""

    @abstractmethod
    def new_group(self, seed: int, share: Share, allowed: int) -> Group:
        """Make a group of a run that the user has allowed so many customers, or 0 if that was left open."""

    @abstractmethod
    def sections(self, groups: int) -> int:
        """Return the sections of the histograms of so many groups."""

    @abstractmethod
    def polls(self, traffic: Traffic) -> float:
        """Return about how many polls for each customer are made one at a time."""

    @abstractmethod
    def cost(self, traffic: Traffic) -> float:
        """Return the rough time that a customer takes, relative to one of a busy system in the lockstep kernel."""

    def least_group(self, traffic: Traffic) -> int:
        """Return the fewest replications with which a group runs at about its full speed."""
        return 1

    def in_short_run(self, replications: int) -> int:
        """Return the replications to take, in place of these, if a run is too short for a second core."""
        return replications

    def shared_error(self, traffic: Traffic, replications: int, warmup: int, served: Array) -> Array | float:
        """Return the share of each queue's estimates by which the kernel's method can tilt all replications alike."""
        return 0.0
