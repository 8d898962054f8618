"""Hypothesis strategies for small models."""

import math

from hypothesis import strategies as st

import pollsim as ps


def build(kind, *arguments):
    """Like st.builds, which would fill positional fields a second time by name."""
    return st.tuples(*arguments).map(lambda drawn: kind(*drawn))


def discrete(values):
    return st.lists(values, min_size=2, max_size=3).map(lambda drawn: ps.Discrete(drawn, [1 / len(drawn)] * len(drawn)))


def on_grid(step, least, most):
    """Distributions on the multiples of `step`, under which events often tie."""
    values = st.integers(least, most).map(lambda steps: round(steps * step, 10))
    return st.one_of(values.map(ps.Constant), discrete(values))


def spread(low, high):
    means = st.floats(low, high)
    return st.one_of(
        build(ps.Exponential, means),
        build(ps.Erlang, st.sampled_from([2, 20]), means),
        build(ps.Gamma, means, st.sampled_from([0.5, 3])),
        build(ps.Lognormal, means, st.just(1.5)),
        build(ps.Hyperexponential, means, st.just(3)),
        build(ps.Weibull, means, st.just(0.8)),
        build(ps.Pareto, means, st.just(5)),
        means.map(ps.PhaseType([0.5, 0.5], [[-2, 1], [0.5, -1]]).with_mean),
        means.map(lambda mean: ps.Uniform(0, 2 * mean)),
    )


BATCHES = st.one_of(st.just(1), on_grid(1, 1, 4), st.just(ps.Geometric(2)))
POLICIES = st.one_of(
    st.sampled_from(["exhaustive", "gated"]),
    build(ps.Limited, st.integers(1, 4), st.booleans()),
    build(ps.Decrementing, st.integers(1, 3)),
    build(ps.Bernoulli, st.sampled_from([0, 0.3, 0.8, 1]), st.booleans()),
)


@st.composite
def models(draw, kind):
    """Stable models of one kind: "smooth", "slotted", or in continuous time on a "binary" or "decimal" grid."""
    size, step = draw(st.integers(1, 4)), {"binary": 0.25, "decimal": 0.1}.get(kind, 1)
    if kind == "smooth":
        services, switchovers = spread(0.2, 2) | on_grid(0.5, 1, 4), spread(0.1, 1) | on_grid(0.3, 0, 3)
    else:
        services, switchovers = on_grid(step, 1, 3), on_grid(step, 0, 2)
    switchovers = draw(st.sampled_from([switchovers, st.integers(0, 3).map(lambda n: round(n * step, 10)), st.just(0)]))
    queues = [
        ps.Queue(ps.Poisson(0, draw(BATCHES)), draw(services), draw(switchovers), draw(POLICIES)) for _ in range(size)
    ]
    cycle = sum(queue.switchover.mean for queue in queues)
    for index, queue in enumerate(queues):
        if index and draw(st.integers(0, 7)) == 0:
            continue
        # Longer than this between batches, and every policy is stable.
        shortest = queue.arrivals.batch.mean * (size * queue.service.mean + cycle)
        steps = int(shortest / step * draw(st.sampled_from([1.05, 1.5, 8]))) + 1
        queues[index] = queue.replace(arrivals=draw(_arrivals(kind, step, steps)).replace(batch=queue.arrivals.batch))
    return ps.Model(queues, "slotted" if kind == "slotted" else "continuous")


def _arrivals(kind, step, steps):
    poisson = st.just(ps.Poisson(1 / steps))
    if kind == "smooth":
        return poisson | build(ps.Renewal, spread(steps, steps))
    gaps = on_grid(step, steps, steps + 3) | st.just(ps.Discrete([0, round(2 * steps * step, 10)], [0.5, 0.5]))
    first = st.none() | st.integers(0, 5).map(lambda count: round(count * step, 10))
    renewal = build(ps.Renewal, gaps, st.just(1), first)
    return renewal | poisson | st.just(ps.Geom(1 / steps)) if kind == "slotted" else renewal


def _hesitant(waiting, served, found):
    return min(waiting / (served + found), 1)


def _two_thresholds(waiting, served, found):
    return waiting > 2 or served < found - 1


@st.composite
def general_models(draw, kind):
    """Models of one kind with any policy, route, capacity and order. They need not be stable."""
    model = draw(models(kind))
    size, step = len(model.queues), {"binary": 0.25, "decimal": 0.1}.get(kind, 1)
    policies = st.one_of(
        POLICIES,
        build(ps.TimeLimited, st.integers(0, 6).map(lambda steps: round(steps * step, 10)), st.booleans()),
        build(ps.Binomial, st.sampled_from([0.3, 0.8, 1]), st.booleans()),
        st.sampled_from([_hesitant, _two_thresholds]),
    )
    routing = draw(st.one_of(st.just("cyclic"), _routes(size)))
    if routing == "cyclic" and draw(st.integers(0, 2)) == 0:
        policies = st.just("globally-gated")
    times = spread(0.1, 1) | on_grid(0.3, 0, 3) if kind == "smooth" else on_grid(step, 0, 2)
    changes = st.fixed_dictionaries(
        {
            "policy": policies,
            "capacity": st.none() | st.integers(1, 4),
            "order": st.sampled_from(["fcfs", "lcfs", "random"]),
            "switchover_to": st.none() | st.none() | st.dictionaries(st.integers(0, size - 1), times, min_size=1),
        }
    )
    return model.replace(queues=[queue.replace(**draw(changes)) for queue in model.queues], routing=routing)


@st.composite
def applied_models(draw, kind):
    """The same with thresholds, set-ups, report gates, windows and modulated arrivals. In continuous time, the last
    come only in "smooth" models, since they would take the times off their grid."""
    model = draw(general_models(kind))
    step = {"binary": 0.25, "decimal": 0.1}.get(kind, 1)
    setups = spread(0.1, 1) | on_grid(0.3, 0, 3) if kind == "smooth" else on_grid(step, 0, 3)

    def applied(queue):
        longest, policy = queue.service.support[1], queue.policy
        overrun = longest == math.inf or draw(st.booleans())
        length = round((1 if overrun else math.ceil(longest / step - 1e-9)) * step + draw(st.integers(0, 5)) * step, 10)
        if not isinstance(policy, ps.GloballyGated):
            timed = [ps.Window(length, overrun), ps.TimeLimited(length, draw(st.booleans()), overrun=overrun)]
            policy = draw(st.sampled_from([policy, policy, *timed]))
        if (isinstance(policy, ps.Gated) or getattr(policy, "gated", False)) and draw(st.booleans()):
            policy = policy.replace(gate="report")
        if kind in ("smooth", "slotted") and draw(st.booleans()):
            queue = queue.replace(arrivals=draw(_modulated(queue.arrivals)))
        threshold = min(draw(st.sampled_from([1, 1, 2, 3])), queue.capacity or 3)
        return queue.replace(policy=policy, threshold=threshold, setup=draw(st.none() | setups))

    return model.replace(queues=list(map(applied, model.queues)), keep_setup=draw(st.booleans()))


def _modulated(arrivals):
    """Processes that have the same rate and batches."""
    rate, periods = arrivals.batch_rate, spread(5, 20) | on_grid(5, 1, 4)
    shapes = st.one_of(
        st.just(ps.MMPP([0, 1, 3], [[-0.3, 0.2, 0.1], [0, -0.1, 0.1], [0.4, 0, -0.4]])),
        st.just(ps.MMPP([1], [[0]])),
        st.just(ps.MAP([[-3, 1], [0, -1]], [[1, 1], [1, 0]]) if rate else ps.MAP([[-1]], [[1]])),
        build(ps.OnOff, st.just(1), periods, periods),
    )
    return shapes.map(lambda shape: shape.scaled(rate / shape.batch_rate).replace(batch=arrivals.batch))


def any_models(kind):
    return general_models(kind) | applied_models(kind)


def _by_thresholds(here, lengths):
    others = [queue for queue, length in enumerate(lengths) if queue != here and length > (2 if lengths[here] else 0)]
    return others[-1] if others else here


def _restless(here, lengths):
    return (here + 1) % len(lengths)


@st.composite
def further_models(draw, kind):
    """The same with priorities, lanes, shortest job first, drawn limits and routes that look at the queues."""
    model = draw(any_models(kind))
    size, step = len(model.queues), {"binary": 0.25, "decimal": 0.1}.get(kind, 1)
    queues, relations = [], {}
    for index, queue in enumerate(model.queues):
        policy, changes = queue.policy, {"order": draw(st.sampled_from([queue.order, "sjf"]))}
        if isinstance(policy, ps.TimeLimited | ps.Window) and policy.overrun and draw(st.booleans()):
            lengths = spread(0.5, 3) if kind == "smooth" else on_grid(step, 1, 6)
            changes["policy"] = policy.replace(
                **{"length" if isinstance(policy, ps.Window) else "limit": draw(lengths)}
            )
        queues.append(queue.replace(**changes))
        leader = draw(st.sampled_from([index, *relations]))
        if leader == index:
            relations[index] = draw(st.sampled_from(["behind", "beside"]))
            continue
        shared = dict.fromkeys(["policy", "switchover", "switchover_to", "setup"])
        shared |= {"threshold": 1, relations[leader]: leader}
        try:
            ps.Model([*queues[:-1], follower := queues[-1].replace(**shared), *model.queues[index + 1 :]], model.time)
            queues[-1] = follower
        except ps.ModelError:  # that stop cannot be shared
            relations[index] = "behind"
    stops, routes = list(relations), [st.just("cyclic")]
    if not isinstance(queues[0].policy, ps.GloballyGated) and draw(st.booleans()):
        queues = [queue.replace(threshold=1) for queue in queues]
        weights = st.lists(st.integers(1, 3), min_size=size, max_size=size).map(ps.LongestRouting)
        table = st.permutations([*stops, stops[-1]]).map(ps.TableRouting)
        routes += [weights, table, st.sampled_from(["longest", "oldest", "next-busy", _by_thresholds])]
        routes += [st.just(_restless)] * (len(stops) == size)
    queues = [draw(_with_further_customers(queue, kind, size)) for queue in queues]
    return model.replace(queues=queues, routing=draw(st.one_of(routes)))


@st.composite
def _with_further_customers(draw, queue, kind, size):
    """Let them give up, move on, or come by a schedule. The twin cannot know where random order finds the impatient."""
    step = {"binary": 0.25, "decimal": 0.1}.get(kind, 1)
    times = spread(0.5, 4) | on_grid(0.5, 0, 6) if kind == "smooth" else on_grid(step, 0, 8)
    moves = st.dictionaries(st.integers(0, size - 1), st.sampled_from([0.1, 0.4]), min_size=1, max_size=2)
    if queue.threshold > 1:  # the twin would wait for ever if it were never met
        times = st.just(math.ceil(4 / (queue.arrivals.batch_rate or 1)))
    patience = None if queue.order == "random" else draw(st.none() | times)
    changes = {"patience": patience, "then": draw(st.none() | moves)}
    if kind in ("smooth", "slotted") and draw(st.integers(0, 2)) == 0:
        rates = [queue.arrivals.batch_rate * share for share in draw(st.permutations([0, 1, 2]))]
        changes["arrivals"] = ps.Schedule(rates, 7, queue.arrivals.batch)
    return queue.replace(**changes)


def _routes(size):
    def shares(least):
        return st.lists(st.integers(least, 3), min_size=size, max_size=size)

    def scaled(weights):
        return [weight / sum(weights) for weight in weights]

    def chain(rows):  # each queue can lead to the next, so all are reached
        return [scaled([w + (to == (at + 1) % size) for to, w in enumerate(row)]) for at, row in enumerate(rows)]

    extra = st.lists(st.integers(0, size - 1), max_size=3)
    return st.one_of(
        extra.flatmap(lambda more: st.permutations([*range(size), *more])).map(ps.TableRouting),
        shares(1).map(scaled).map(ps.RandomRouting),
        st.lists(shares(0), min_size=size, max_size=size).map(chain).map(ps.MarkovRouting),
    )
