"""Service policies: how many customers a visit serves."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NoReturn, Self

import cloudpickle
from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from pollsim.checks import limits
from pollsim.checks.fields import (
    Flag,
    Probability,
    accepts,
    between,
    is_infinity,
    magnitude,
    optional,
    positive,
    probability,
    schema_of,
    whole,
)
from pollsim.errors import ModelError
from pollsim.model import functions
from pollsim.model.descriptions import Discipline
from pollsim.model.distributions import Distribution, FromSciPy, Tabulated, as_distribution
from pollsim.model.distributions.from_scipy import is_scipy
from pollsim.model.part import Part, is_new_kind, kept, one_of, word_among

_count = whole()


@accepts(schema_of(_count))
def _read_limit(value: object) -> int:
    if is_infinity(value):
        raise ModelError("must be finite; for no limit use the policy 'exhaustive' or 'gated', or k = 1e15")
    return _count(value)


Count = Annotated[int, BeforeValidator(_read_limit)]
Gate = Literal["poll", "report"]
GateField = Annotated[Gate, word_among(Gate)]


class Policy(Part):
    """The rule by which the server ends a visit."""

    @abstractmethod
    def _describe(self) -> Discipline:
        """Say what ends a visit."""

    @model_validator(mode="after")
    def _check_description(self) -> Self:
        described(self)
        return self

    @model_serializer(mode="wrap")
    def _shortest(self, as_table: SerializerFunctionWrapHandler) -> Any:
        """Leave out the usual `gate` and `overrun`, as a queue does its options.

        In a grid this table labels a point, and so fixes its seed and its key in a store.
        """
        table = as_table(self)
        for key in ("gate", "overrun"):
            if key in table and table[key] == type(self).model_fields[key].default:
                del table[key]
        return table["type"] if len(table) == 1 and self._keys() in ((), ("gate",)) else table


@kept
def described(policy: Policy) -> Discipline:
    """Return what a policy says of itself."""
    return policy._describe()


def _gate_of(gated: bool, gate: Gate) -> Literal["none", "own", "report"]:
    if gate == "report" and not gated:
        raise ModelError("is 'report', which needs a gated policy; set gated = true, or leave gate out", ["gate"])
    return "report" if gate == "report" else "own" if gated else "none"


def _or_drawn(read: Callable[[object], float]) -> Callable[[object], Distribution | float]:
    """Return the reader of a number that may be a distribution instead. A constant one is just the number."""

    @accepts({"anyOf": [schema_of(read), schema_of(as_distribution)]})
    def read_time(value: object) -> Distribution | float:
        if not (isinstance(value, Distribution | Mapping) or is_scipy(value)):
            return read(value)
        time = as_distribution(value)
        if read is positive and _may_be_zero(time):
            raise ModelError("can be 0, and a window must be longer; give a distribution of positive times")
        return read(time.mean) if time.is_constant else time

    return read_time


def _may_be_zero(time: Distribution) -> bool:
    has_atoms = isinstance(time, Tabulated) or time.is_whole or (isinstance(time, FromSciPy) and time.is_discrete)
    return has_atoms and time.support[0] == 0


def _timed(discipline: Discipline, limit: Distribution | float) -> Discipline:
    if isinstance(limit, Distribution):
        return discipline._replace(time_limit=limit.mean, drawn_limit=limit)
    return discipline._replace(time_limit=limit)


class Exhaustive(Policy):
    """Serve until the queue is empty. The text "exhaustive" means the same.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.5), service=1, switchover=1, policy=ps.Exhaustive())
    >>> ps.analyze(ps.Model([queue])).wait.round(3).tolist()
    [1.0]
    """

    type: Literal["exhaustive"] = "exhaustive"

    def _describe(self) -> Discipline:
        return Discipline(self.type)


class Gated(Policy):
    """Serve those present when the server came. The text "gated" means the same.

    Parameters
    ----------
    gate : {"poll", "report"}, default "poll"
        With "report", serve those who were present when the server last left. Every gated policy takes it.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.5), service=1, switchover=1, policy=ps.Gated())
    >>> ps.analyze(ps.Model([queue])).wait.round(3).tolist()
    [2.0]
    """

    type: Literal["gated"] = "gated"
    gate: GateField = "poll"

    def _describe(self) -> Discipline:
        return Discipline(self.type, _gate_of(True, self.gate))


class Limited(Policy):
    """Serve as exhaustive service does, or as gated service does, but at most `k` customers.

    Parameters
    ----------
    k : int
        The most customers that one visit serves, at least 1.
    gated : bool, default False
        Whether only those present when the server came may be served. If not, later arrivals may be too.
    gate : {"poll", "report"}, default "poll"
        With "report", serve only those who were present when the server last left. It needs `gated`.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=1, policy=ps.Limited(k=2))
    >>> history = ps.trace(ps.Model([queue]), waiting=5, seed=1)
    >>> history.visits["served"].tolist()
    [2, 2, 1]
    """

    type: Literal["limited"] = "limited"
    k: Count
    gated: Flag = False
    gate: GateField = "poll"

    def _describe(self) -> Discipline:
        return Discipline(self.type, _gate_of(self.gated, self.gate), limit=self.k)


class Decrementing(Policy):
    """Serve until `k` fewer are present than when the server came, or none (semi-exhaustive service).

    Parameters
    ----------
    k : int, default 1
        The number by which a visit shortens the queue, at least 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=1, policy=ps.Decrementing(k=3))
    >>> history = ps.trace(ps.Model([queue]), waiting=5, seed=1)
    >>> history.visits["served"].tolist()
    [3, 2]
    """

    type: Literal["decrementing"] = "decrementing"
    k: Count = 1

    def _describe(self) -> Discipline:
        return Discipline(self.type, decrement=self.k)


class Bernoulli(Policy):
    """Serve one customer, then each further one with probability `p`, as exhaustive or gated service allows.

    Parameters
    ----------
    p : float
        The probability of going on after a service. With 0, a visit serves at most one customer.
    gated : bool, default False
        Whether only those present when the server came may be served. If not, later arrivals may be too.
    gate : {"poll", "report"}, default "poll"
        With "report", serve only those who were present when the server last left. It needs `gated`.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=1, policy=ps.Bernoulli(p=0.5))
    >>> history = ps.trace(ps.Model([queue]), waiting=5, seed=1)
    >>> history.visits["served"].tolist()
    [2, 1, 1, 1]
    """

    type: Literal["bernoulli"] = "bernoulli"
    p: Probability
    gated: Flag = False
    gate: GateField = "poll"

    def _describe(self) -> Discipline:
        return Discipline(self.type, _gate_of(self.gated, self.gate), continuing=self.p)


class TimeLimited(Policy):
    """Serve one customer, then start no further service once `limit` has passed since the server came.

    Parameters
    ----------
    limit : float or distribution
        The time after which no service starts. If the queue has a set-up, it counts from the end of that. A
        distribution is drawn afresh for each visit.
    gated : bool, default False
        Whether only those present when the server came may be served. If not, later arrivals may be too.
    gate : {"poll", "report"}, default "poll"
        With "report", serve only those who were present when the server last left. It needs `gated`.
    overrun : bool, default True
        Whether a service may end after the limit. If not, a service starts only if it would end within the limit, and
        the first that would not ends the visit. The longest possible service must then fit the limit.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=1, policy=ps.TimeLimited(limit=2.5))
    >>> history = ps.trace(ps.Model([queue]), waiting=5, seed=1)
    >>> history.visits["served"].tolist()
    [3, 2]
    """

    type: Literal["time-limited"] = "time-limited"
    limit: Annotated[SerializeAsAny[Distribution | float], BeforeValidator(_or_drawn(magnitude))]
    gated: Flag = False
    gate: GateField = "poll"
    overrun: Flag = True

    def _describe(self) -> Discipline:
        return _timed(Discipline(self.type, _gate_of(self.gated, self.gate), overruns=self.overrun), self.limit)


class Window(Policy):
    """Stay for `length`, busy or not, and serve those who come meanwhile: a green light, or a slot in a frame.

    Parameters
    ----------
    length : float or distribution
        How long the server stays. No service starts at or after the end. A distribution is drawn afresh for each visit.
    overrun : bool, default True
        Whether a service that is under way at the end is finished. If not, a service starts only if it would end in
        time, and the first that would not leaves the rest of the window unused. The longest possible service must then
        fit the window.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=1, policy=ps.Window(length=2.5, overrun=False))
    >>> history = ps.trace(ps.Model([queue]), waiting=5, seed=1)
    >>> history.visits["served"].tolist()
    [2, 2, 1]
    """

    type: Literal["window"] = "window"
    length: Annotated[SerializeAsAny[Distribution | float], BeforeValidator(_or_drawn(positive))]
    overrun: Flag = True

    def _describe(self) -> Discipline:
        return _timed(Discipline(self.type, overruns=self.overrun, stays=True), self.length)


_share = between(limits.SMALLEST_NUMBER, 1)


@accepts(schema_of(_share))
def _read_share(value: object) -> float:
    if probability(value) == 0:
        raise ModelError("must be positive, got 0; nobody would ever be served")
    return _share(value)


class Binomial(Policy):
    """Of those found, serve a Binomial(found, `p`) number; if not `gated`, until the queue has shrunk by as many.

    Parameters
    ----------
    p : float
        The probability that each customer found counts towards that number. It must be above 0.
    gated : bool, default True
        Whether to serve just that number. If not, the visit goes on until the queue is shorter by that number.
    gate : {"poll", "report"}, default "poll"
        With "report", serve only those who were present when the server last left. It needs `gated`.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=1, policy=ps.Binomial(p=0.5))
    >>> history = ps.trace(ps.Model([queue]), waiting=5, seed=1)
    >>> history.visits["served"].tolist()
    [2, 2, 1]
    """

    type: Literal["binomial"] = "binomial"
    p: Annotated[float, BeforeValidator(_read_share)]
    gated: Flag = True
    gate: GateField = "poll"

    def _describe(self) -> Discipline:
        return Discipline(self.type, _gate_of(self.gated, self.gate), fraction=self.p)


class GloballyGated(Policy):
    """Serve those present when the server last came to queue 0. The text "globally-gated" means the same.

    Every queue of the model must have this policy, and routing must be cyclic.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=1, policy=ps.GloballyGated())
    >>> ps.analyze(ps.Model([queue] * 2)).wait.round(3).tolist()
    [2.917, 5.083]
    """

    type: Literal["globally-gated"] = "globally-gated"

    def _describe(self) -> Discipline:
        return Discipline(self.type, "global")


class CustomPolicy(Policy):
    """A simple policy of your own: `function(q, s, c)` is the probability of serving another customer.

    A visit that finds anybody serves one customer. After each service that leaves the queue not empty, the function
    is asked with q ≥ 1, the number waiting; s ≥ 1, the number served in this visit, the last one included; and c ≥ 1,
    the number found when the server came. It must depend on these alone.

    Parameters
    ----------
    function : callable
        A Python function, or `double f(int64 q, int64 s, int64 c)` as a Numba cfunc or a `scipy.LowLevelCallable`. It
        is code, so it can go in a dictionary but not in a model file.

    References
    ----------
    Tedijanto (1990), Definition 4.1.

    Examples
    --------
    >>> import pollsim as ps
    >>> def half_of_those_found(q, s, c):
    ...     return 1.0 if s < c / 2 else 0.0
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=1, policy=ps.CustomPolicy(half_of_those_found))
    >>> history = ps.trace(ps.Model([queue]), waiting=5, seed=1)
    >>> history.visits["served"].tolist()
    [3, 1, 1]
    """

    type: Literal["custom"] = "custom"
    function: Annotated[Any, BeforeValidator(functions.read_function), Field(exclude=True)]

    def _describe(self) -> Discipline:
        return Discipline(self.type, custom=self)

    def _recorded(self) -> "RecordedPolicy":
        return RecordedPolicy(description=functions.describe(self.function))

    def __hash__(self) -> int:
        return hash(self.type)  # a callable object need not be hashable

    def __repr__(self) -> str:
        return f"CustomPolicy({functions.describe(self.function)})"

    def __reduce__(self) -> tuple[Any, ...]:
        if functions.address_of(self.function) is not None:
            cure = "use threads, which are the default, or give the policy as a Python function"
            raise ModelError(f"{self!r} is compiled, so it cannot be sent to another process; {cure}")
        return _unpickle_policy, (cloudpickle.dumps(self.function),)  # plain pickle cannot carry a lambda


def _unpickle_policy(function: bytes) -> CustomPolicy:
    return CustomPolicy(function=cloudpickle.loads(function))


class RecordedPolicy(Policy):
    """What a stored result keeps of a custom policy: enough to show the result, but not to run it again."""

    type: Literal["recorded"] = "recorded"
    description: str

    def _describe(self) -> Discipline:
        return Discipline("custom", custom=self)

    @property
    def function(self) -> NoReturn:
        """Say why there is none to simulate with."""
        raise ModelError(f"{self.description} was only recorded with a result; put the function back in its place")


PolicyLike = Policy | str | Mapping[str, Any] | Callable[[int, int, int], float]
KINDS = tuple(Policy.__subclasses__())
_FORMS = "a policy such as 'gated' or { type = 'limited', k = 3 }"


@accepts({"$ref": "#/$defs/policy"})
def as_policy(value: object) -> Any:
    if is_new_kind(value, Policy):
        return value
    if functions.is_function(value):
        return CustomPolicy(function=functions.read_function(value))
    if not isinstance(value, str):
        return one_of(KINDS, value, _FORMS)
    try:
        return one_of(KINDS, {"type": value}, _FORMS)
    except ModelError as error:
        (key,) = error.place
        cure = f"needs its {key}: write {{ type = '{value}', {key} = ... }}"
        raise ModelError(cure if key != "type" and error.problem.startswith("is missing") else error.problem) from None


PolicyField = Annotated[SerializeAsAny[Policy | None], BeforeValidator(optional(as_policy))]
