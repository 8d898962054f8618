"""Modulated arrivals, for both kernels; model/phases.py says what they are.

The end of a phase is drawn when it begins. A gap is drawn as if the phase went on for ever. If it reaches past the
end, it is dropped and a new one starts there, which a Poisson process allows.
"""

from pollsim.kernel.common.primitives import truncate
from pollsim.kernel.general.rules import Jump, Phase


def choose_jump(phase: Phase, jumps: list[Jump], uniform: float) -> int:
    """Return twice the next phase, plus 1 if a batch comes with it. One uniform gives both Walker's row and coin."""
    place = uniform * phase.jumps
    row = jumps[phase.first_jump + truncate(place)]
    return row.choice if place - truncate(place) < row.share else row.alias


def work_to_expect(phase: Phase, time_left: float) -> float:
    """Return the work to come, above the mean. With it, the innovations of the arrivals have mean 0."""
    return phase.surplus * time_left + phase.outlook
