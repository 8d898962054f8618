"""When the next customer comes to a queue."""

from pollsim.kernel.common.primitives import round_up, truncate
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.looks import look_for_next
from pollsim.kernel.general.parts import BATCHES, DATES, PHASES, SLOTS, SURPRISES
from pollsim.kernel.general.phases import choose_jump
from pollsim.kernel.general.rules import Rule
from pollsim.kernel.general.state import Queue, System, has


def schedule(system: System, rule: Rule, state: Queue, time: float) -> None:
    state.undelayed = time
    state.due = round_up(time) if has(system, SLOTS) and rule.in_slots else time


def draw_size(system: System, rule: Rule, state: Queue) -> None:
    if has(system, BATCHES | PHASES):
        state.coming = truncate(draw(system, rule.batch))


def draw_batch(system: System, rule: Rule, state: Queue) -> None:
    """Go on from one batch to the next, or to the end of the phase if that is sooner."""
    gap = draw(system, rule.interarrival)
    if has(system, PHASES) and rule.phases >= 0:
        time = state.undelayed + system.phases[rule.phases + state.phase].gap * gap
        if time >= state.phase_end:
            state.coming = 0
            schedule(system, rule, state, state.phase_end)
            return
    else:
        time = gap if has(system, DATES) and rule.dated else state.undelayed + gap
    schedule(system, rule, state, time)
    draw_size(system, rule, state)


def pass_customer(system: System, queue: int) -> None:
    """Go on from one customer to the next."""
    rule, state = system.rules[queue], system.queues[queue]
    if has(system, BATCHES) and state.coming > 1:
        state.coming -= 1
    else:
        last = state.undelayed
        draw_batch(system, rule, state)
        if has(system, SURPRISES) and not (has(system, PHASES) and state.coming == 0):
            look_for_next(system, queue, last)


def jump(system: System, rule: Rule, state: Queue) -> bool:
    """Begin the next phase, and tell whether a batch comes with it."""
    choice = choose_jump(system.phases[rule.phases + state.phase], system.jumps, draw(system, rule.jump))
    state.phase = choice >> 1
    state.phase_end += draw(system, system.phases[rule.phases + state.phase].stay)
    return (choice & 1) == 1


def change_phase(system: System, rule: Rule, state: Queue) -> None:
    if jump(system, rule, state):
        draw_size(system, rule, state)
    else:
        draw_batch(system, rule, state)
