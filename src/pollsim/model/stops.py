"""The stops of a model. A queue that is behind or beside another has none of its own, and follows that one's leader."""

from collections.abc import Sequence

from pollsim.checks import checked, show
from pollsim.errors import ModelError
from pollsim.model.queue import Queue, discipline_of, relation_of, require_fitting_service
from pollsim.model.queue_names import QueueNames

_BY_COUNT_OR_TIME = ("exhaustive", "gated", "globally-gated", "limited", "time-limited", "window")
_SHAREABLE = {"behind": (*_BY_COUNT_OR_TIME, "bernoulli"), "beside": _BY_COUNT_OR_TIME}


def find_leaders(queues: Sequence[Queue], rows: Sequence[int] | None = None) -> list[int]:
    """Return the first queue of each queue's stop. Errors name the queues by their `rows`."""
    names, leaders, relations = QueueNames([queue.name for queue in queues]), [], dict[int, str]()
    for index, queue in enumerate(queues):
        leaders.append(index)
        if not (relation := relation_of(queue)):
            continue
        row, given = rows[index] if rows else index, getattr(queue, relation)
        other = checked(lambda label: names.index(names.typed(label)), str(given), row, relation)
        leader = leaders[index] = leaders[min(other, index)]
        problem = _obstacle(queues[leader], relation, relations.setdefault(leader, relation))
        if other >= index:
            problem = "which must be listed before this one; reorder the queues"
        if problem:
            raise ModelError(f"is queue {show(given)}, {problem}", [row, relation])
        checked(require_fitting_service, with_policy_of(queues[leader], queue), row)
    return leaders


def with_policy_of(leader: Queue, queue: Queue) -> Queue:
    """Return a queue as it is served. No check would pass it: it is for the kernels."""
    return queue if queue.policy else queue._with(policy=leader.policy)


def _obstacle(leader: Queue, relation: str, earlier: str) -> str:
    if relation != earlier:
        kinds = "lanes" if earlier == "beside" else "priorities"
        return f"whose stop has {kinds}; a stop has lanes or priorities, not both"
    if (kind := discipline_of(leader).kind) not in _SHAREABLE[relation]:
        return f"whose {kind} service cannot be shared; use one of {', '.join(_SHAREABLE[relation])}"
    return "whose stop has a threshold, which several queues cannot share; remove it" if leader.threshold > 1 else ""
