"""Finding the queues at which somebody may have come, without looking at them all.

Each queue has an alarm, which goes off no later than it is due. The alarms form a binary heap, whose entry k is stored
in `System.queues[k]`, whichever queue it is for.
"""

from pollsim.kernel.general.state import System


def reset_first_alarm(system: System) -> None:
    """Set it to when its queue is due now, and move it down the heap."""
    heap, size, queue = system.queues, system.settings.queues, system.queues[0].alarm.queue
    time = system.queues[queue].due
    entry = 0
    while 2 * entry + 1 < size:
        left, right = 2 * entry + 1, min(2 * entry + 2, size - 1)
        child = right if heap[right].alarm.time < heap[left].alarm.time else left
        if time <= heap[child].alarm.time:
            break
        heap[entry].alarm.time, heap[entry].alarm.queue = heap[child].alarm.time, heap[child].alarm.queue
        entry = child
    heap[entry].alarm.time, heap[entry].alarm.queue = time, queue
