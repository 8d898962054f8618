"""Single histories and transients: what a system does from a given start, not in its steady state."""

from pollsim.simulation.histories.traces import Trace, replay, trace
from pollsim.simulation.histories.transients import Transient, transient

__all__ = ["Trace", "Transient", "replay", "trace", "transient"]
