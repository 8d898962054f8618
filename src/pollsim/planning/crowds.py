"""Looking for a second steady state, in which queues are long. A run that starts empty may never reach it."""

from collections.abc import Iterator

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.backends.general.engine import Engine, Replication, replication_keys
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.monitor import Monitor
from pollsim.errors import ModelError, UnstableError
from pollsim.model import Model, Queue, discipline_of, overheads_of, process_of, route_of
from pollsim.planning.growth import Watch
from pollsim.theory.stability import is_stable
from pollsim.theory.traffic import Traffic


def lasting_crowd(model: Model, traffic: Traffic, overloaded: Mask, usual: Array, watch: Watch) -> int:
    """Return a number of customers from which the queues do not come back to their `usual` lengths, or 0 if none.

    Raise UnstableError if they grow from there without bound.
    """
    is_custom = traffic.custom | (route_of(model).kind == "custom")
    suspects = traffic.used & ~overloaded & (is_custom | (~traffic.lossy & (not is_stable(traffic))))
    is_random = (traffic.work_variance + traffic.switchover_variance + traffic.setup_variance).any()
    if not (suspects.any() and is_random and any(model.each(_can_pile_up))):
        return 0
    for waiting, fallen in _crowds(model, traffic, suspects):
        harmless = np.where(waiting > 0, np.maximum(fallen, tuning.CROWD_GROWTH * (usual + 1)), np.inf)
        if (waiting <= harmless).all():
            continue
        layout = GeneralLayout.of(model, traffic, overloaded=overloaded, waiting=waiting)
        try:
            if not _falls(Engine(layout, Monitor()), waiting, harmless, watch):
                return int(waiting.max())
        except UnstableError as error:
            problem = f"{error.problem}. That begins once {waiting.max():,.0f} wait, as sooner or later they will"
            raise UnstableError(problem, error.place) from None
        except ModelError:  # a function that fails for so long a queue stops any run that gets there
            break
    return 0


def _can_pile_up(queue: Queue) -> bool:
    """Tell whether chance alone can make a queue as long as you like."""
    times = [time for _, time in overheads_of(queue)]
    if queue.arrivals.batch_rate > 0:
        if (gaps := process_of(queue).gaps) is None or gaps.support[0] < queue.arrivals.batch.mean * queue.service.mean:
            return True
        times += [queue.service, queue.arrivals.batch]
    return any(np.isinf(time.support[1]) for time in times)


def _crowds(model: Model, traffic: Traffic, suspects: Mask) -> Iterator[tuple[Array, Array]]:
    """Yield ever larger numbers for the queues to start with, and those to which they must fall.

    All suspects are crowded together, and must fall to the crowd before. Beyond that, each function is tried alone,
    at its busiest queue.
    """
    is_custom, is_steered = traffic.custom & suspects, route_of(model).kind == "custom"
    size = tuning.CROWD_GROWTH**2
    together = (tuning.FOLLOWED_CROWD if is_custom.any() or is_steered else tuning.LARGEST_CROWD) / suspects.sum()
    functions = model.each(lambda queue: (custom := discipline_of(queue).custom) and id(custom.function))
    busiest = {functions[index]: index for index in np.argsort(traffic.rate).tolist() if is_custom[index]}
    while size <= tuning.LARGEST_CROWD:
        waiting = np.where(suspects, np.minimum(size, traffic.capacity), 0)
        is_new = waiting > size / tuning.CROWD_GROWTH  # else the buffer has been full before
        if size <= together and is_new.any():
            yield waiting, waiting / tuning.CROWD_GROWTH
        for index in (index for index in busiest.values() if size > together and is_new[index]):
            alone = np.where(np.arange(len(waiting)) == index, waiting, 0)
            yield alone, np.maximum(alone / tuning.CROWD_GROWTH, alone - tuning.CROWD_FALL)
        size *= tuning.CROWD_GROWTH


def _falls(engine: Engine, waiting: Array, harmless: Array, watch: Watch) -> bool:
    engine.resume(replication := Replication(replication_keys(0, 0, 1)[0]))
    fall, alarm = int(np.maximum(waiting - harmless, 0).sum()), 2 * waiting.sum() + tuning.FOLLOWED_CROWD
    while replication.age * engine.slowdown < watch.most_age / 2:
        engine.skip(max(fall, replication.age) // 4 + 1)
        if (engine.waiting() <= harmless).all():
            return True
        if engine.backlogs().sum() > alarm:
            engine.pause()
            watch.require_no_growth(engine, replication)
            engine.resume(replication)
            alarm = np.inf
    return False
