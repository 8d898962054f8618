"""A whole polling system."""

import itertools
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeVar, get_args

import numpy as np
from numpy.typing import DTypeLike, NDArray
from pydantic import model_validator

from pollsim import tuning
from pollsim.caching import cached_property, property_at_any_load
from pollsim.checks import checked, entries, limits, magnitude, plain_value, show, whole, with_plain_keys
from pollsim.checks.fields import Flag
from pollsim.errors import ModelError, Place
from pollsim.io import files, queue_table
from pollsim.io.reading import Columns, Reading
from pollsim.model.arrivals import NoArrivals, Poisson
from pollsim.model.descriptions import CLASSICAL, Coverage, Route
from pollsim.model.destinations import resolve
from pollsim.model.distributions import Distribution
from pollsim.model.moves import Moves
from pollsim.model.part import Part, require_known, text_keys, word_among
from pollsim.model.policies import CustomPolicy, GloballyGated
from pollsim.model.queue import NO_ARRIVALS, OPTIONS, Queue, check_time_base, features_of, process_of, relation_of
from pollsim.model.queue_names import QueueNames
from pollsim.model.routing import Routing
from pollsim.model.routing_forms import RoutingField, RoutingLike
from pollsim.model.steering import CustomRouting
from pollsim.model.stops import find_leaders, with_policy_of

FORMAT = 1
Time = Literal["continuous", "slotted"]
Value = TypeVar("Value")
COLUMNS = (*Queue.model_fields, "count", *queue_table.OF_THE_MODEL)
_OTHER_FILES = {
    "wait": "a stored result; Result.load reads it, and its `model` is the model",
    "grid": "a study; give it to pollsim sweep, compare or accuracy",
    "points": "a study; give it to pollsim sweep, compare or accuracy",
}


class Model(Part):
    """Queues that one server visits in turn. A single queue is the vacation model.

    A model is immutable: `replace` and `with_load` return changed copies.

    Parameters
    ----------
    queues : iterable of Queue or dict
        The queues, in the order of their visits if routing is cyclic. A dictionary has the keys of a `Queue`, and may
        have a `count` that repeats it.
    time : {"continuous", "slotted"}, default "continuous"
        Whether time flows, or passes in whole slots.
    routing : str, route or callable, default "cyclic"
        How the server chooses the next queue: "cyclic", "longest", "oldest" or "next-busy"; a route such as
        `TableRouting([0, 1, 0, 2])`; or a function, which stands for a `CustomRouting`.
    keep_setup : bool, default False
        Whether a queue's set-up is left out if the last one that the server made was for that queue.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.125), service=ps.Exponential(1), switchover=0.5, policy="gated")
    >>> model = ps.Model([queue] * 4)
    >>> model.load
    0.5
    >>> model.with_load(0.75).queues[0].arrivals
    Poisson(rate=0.1875)
    """

    queues: tuple[Queue, ...]
    time: Annotated[Time, word_among(Time)] = "continuous"
    routing: RoutingField = "cyclic"
    keep_setup: Flag = False
    _shared: ClassVar[dict[str, Any] | None] = None

    if TYPE_CHECKING:

        def __init__(
            self,
            queues: Iterable[Queue | Mapping[str, Any]],
            time: Time = "continuous",
            routing: RoutingLike = "cyclic",
            keep_setup: bool = False,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _expand_rows(cls, fields: dict[str, Any]) -> dict[str, Any]:
        time = plain_value(fields.get("time", "continuous"), get_args(Time))
        # A misspelt time base is the cause of whatever else looks wrong, so leave it to be reported.
        if "queues" not in fields or not isinstance(time, str) or time not in get_args(Time):
            return fields | {"queues": ()} if "queues" in fields else fields
        return fields | {
            "queues": checked(lambda rows: _read_rows(rows, time == "slotted"), fields["queues"], "queues")
        }

    @model_validator(mode="after")
    def _check_route(self) -> Self:
        if isinstance(self.routing, Routing):
            checked(route_of, self, "routing")
            if isinstance(self.queues[0].policy, GloballyGated):
                problem = "must be 'cyclic' under globally gated service, whose gate closes once a cycle"
                raise ModelError(problem, ["routing"])
            if self._route.steering and max(thresholds := self.each(lambda queue: queue.threshold)) > 1:
                problem = "must be 1 on a route that looks at the queues, or the server might stay and never serve"
                cure = "let a routing function wait for the threshold"
                raise ModelError(f"{problem}; {cure}", ["queues", int(np.argmax(thresholds)), "threshold"])
        if any(self.each(lambda queue: queue.switchover is None)):
            self._require_every_move()
        return self

    def _require_every_move(self) -> None:
        _, order, rows, steering = self._route
        moves: Iterable[tuple[int, int]] = itertools.pairwise([*order, *order[:1]])
        origins = (index for index, queue in enumerate(self.queues) if queue.switchover is None and queue.policy)
        if steering:
            moves = ((index, to) for index in origins for to in order if to != index)
        elif rows:
            moves = ((index, to) for index in origins for to, chance in enumerate(rows[index % len(rows)]) if chance)
        for origin, to in moves:
            if self.queues[origin].switchover is None and to not in self.destinations[origin]:
                problem = f"is missing, and switchover_to has no time for the move to queue {to}; give either"
                raise ModelError(problem, ["queues", origin, "switchover"])

    @cached_property
    def is_classical(self) -> bool:
        """Whether routing is cyclic and every queue is classical."""
        return not uncovered(self, CLASSICAL)

    @property_at_any_load
    def destinations(self) -> tuple[Mapping[int, Distribution], ...]:
        """Each queue's `switchover_to`, by the index of the next queue."""
        return tuple(self.each(lambda queue: resolve(queue.switchover_to, self._names) if queue.switchover_to else {}))

    def switchover(self, origin: int | str, destination: int | str) -> Distribution:
        """Return the time to go from one queue to another, or to poll the same one again.

        Parameters
        ----------
        origin, destination : int or str
            The queue that the server leaves and the one that it goes to, each by index or name.

        Returns
        -------
        Distribution
            The origin's `switchover_to` for that destination if it has one, and else its `switchover`.
        """
        index = self._names.index
        start: int = checked(index, origin, "origin")
        time = self.destinations[start].get(end := checked(index, destination, "destination"))
        if not (time := time or self.queues[start].switchover):
            raise ModelError(f"has no time for a move to queue {end}, which the route never makes", ["queues", start])
        return time

    @property
    def slotted(self) -> bool:
        """Whether time passes in whole slots."""
        return self.time == "slotted"

    @property
    def load(self) -> float:
        """The share of the server's time that all queues ask for, switchovers apart.

        Every stay of a customer who moves counts, and of a stop's lanes only the busiest.
        """
        return math.fsum(by_stop(self, self._loads) if has_shared_stops(self) else self._loads)

    @cached_property
    def _loads(self) -> list[float]:
        if not self._moves:
            return self.each(lambda queue: queue.load)
        return [rate * queue.service.mean for rate, queue in zip(rates_of(self).tolist(), self.queues, strict=True)]

    @property_at_any_load
    def _moves(self) -> Moves | None:
        if not any(self._of_distinct(lambda queue: queue.then)):
            return None
        return Moves.of(self.each(lambda queue: queue.then), self._names, range(len(self.queues)))

    def each(self, function: Callable[[Queue], Value]) -> list[Value]:
        """Return `function` of every queue.

        Parameters
        ----------
        function : callable
            Takes a `Queue`. It is called once for a queue that repeats. A `ModelError` gains the queue's index.

        Returns
        -------
        list
            One value for each queue.
        """
        values, places = self._of_distinct(function), self._distinct[1]
        return values if len(values) == len(places) else [values[place] for place in places]

    def _of_distinct(self, function: Callable[[Queue], Value]) -> list[Value]:
        distinct, places = self._distinct
        values: list[Value] = []
        try:
            for queue in distinct:
                values.append(function(queue))
        except ModelError as error:
            raise error.within("queues", places.index(len(values))) from None
        return values

    @cached_property
    def _distinct(self) -> tuple[list[Queue], list[int]]:
        """The distinct queues, and which of those each queue is."""
        known: dict[int, int] = {}
        places = [known.setdefault(id(queue), len(known)) for queue in self.queues]
        return list(dict(zip(places, self.queues, strict=True)).values()), places

    def with_load(self, load: float) -> Self:
        """Return this model with every arrival rate scaled by one factor.

        Parameters
        ----------
        load : float
            The total load that the new model is to have.

        Returns
        -------
        Model
            The scaled model. Its batches, services and switchovers are the same.
        """
        load = checked(magnitude, load, "load")
        if (own := self.load) == 0:
            raise ModelError("there are no arrivals to scale; give a queue a positive rate first", ["load"])
        factor = load / own
        try:
            queues = tuple(self.each(lambda queue: _scale_arrivals(queue, factor)))
            # The only check of a model that a rate can fail is that of whole slots.
            scaled = self.replace(queues=queues) if self.slotted else self._with(queues=queues)
        except ModelError as error:
            raise ModelError(f"{show(load)} cannot be reached by scaling the arrivals: {error}", ["load"]) from None
        if factor and (shared := self._to_share) is not None:
            vars(scaled).update(shared, _shared=shared, _to_share=shared)
        return scaled

    @cached_property
    def _to_share(self) -> dict[str, Any] | None:
        """The `_shared` of this model's scaled copies. A large model would gain little, and hold much memory."""
        if len(self.queues) > tuning.sweeps.SHARING_QUEUES:
            return None
        return {} if all(type(queue.arrivals) is Poisson for queue in self.queues) else None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build a model from a dictionary laid out like a model file.

        Parameters
        ----------
        data : dict
            It has the key "queues", and any of "time", "routing", "keep_setup" and "format".

        Returns
        -------
        Model
            The model, checked like any other.
        """
        if not isinstance(data, Mapping):
            raise ModelError(f"a model must be a table with the key 'queues', got {show(data)}")
        fields = text_keys(with_plain_keys(data))
        fields.pop("$schema", None)  # for an editor
        fields.pop("$comment", None)  # JSON has no other comments
        files.check_format(fields.pop("format", FORMAT), FORMAT)
        for key, cure in _OTHER_FILES.items():
            if key in fields and "queues" not in fields:
                raise ModelError(f"this is not a model but {cure}")
        require_known(fields, [*cls._keys(), "format"])
        return cls(**fields)

    def to_dict(self, *, compact: bool = False) -> dict[str, Any]:
        """Return a dictionary that `from_dict` reads.

        Parameters
        ----------
        compact : bool, default False
            Whether equal neighbours share a row with a `count`.

        Returns
        -------
        dict
            The model, laid out like a model file.
        """
        counted = self._runs() if compact else ((queue, 1) for queue in self.queues)
        rows = [({"count": count} if count > 1 else {}) | _as_row(queue) for queue, count in counted]
        routing = {"routing": _as_table(self.routing)} if isinstance(self.routing, Routing) else {}
        return {"time": self.time, **routing, **({"keep_setup": True} if self.keep_setup else {}), "queues": rows}

    def save(self, path: str | PathLike[str], *, comments: str | Iterable[str] | None = None) -> None:
        """Write this model to a file, which `pollsim.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file. Its ending gives the format: .toml, .json, .csv or .xlsx. A workbook keeps its other sheets.
        comments : str or list of str, optional
            Lines to write above the model. By default none, or those with which `fit` explains its model.
        """
        data = {"format": FORMAT} | self.to_dict(compact=True)
        lines = vars(self).get("_comments", []) if comments is None else checked(_comment_lines, comments, "comments")
        if queue_table.is_table(path, exists=False):
            queue_table.write(path, data, COLUMNS, lines)
        else:
            files.write(path, data, lines)

    @property_at_any_load
    def _names(self) -> QueueNames:
        return QueueNames([queue.name for queue in self.queues])

    @property_at_any_load
    def _route(self) -> Route:
        count, stops = len(self.queues), list(dict.fromkeys(self._leaders))
        if not isinstance(self.routing, Routing):
            return Route("cyclic", range(count)) if len(stops) == count else Route("table", stops)
        route = self.routing._describe(count)
        _require_all_stops(route, stops, self._leaders)
        return route._replace(order=stops) if route.steering else route

    @property_at_any_load
    def _leaders(self) -> Sequence[int]:
        return find_leaders(self.queues) if any(self._of_distinct(relation_of)) else range(len(self.queues))

    @property_at_any_load
    def _features(self) -> dict[tuple[str, str | None], Place]:
        places: dict[tuple[str, str | None], Place] = {("routing", self._route.kind): ("routing",)}
        for number, features in enumerate(self._of_distinct(features_of)):
            for feature in features:
                if feature not in places:
                    places[feature] = "queues", self._distinct[1].index(number), feature[0]
        return places

    @property_at_any_load
    def _has_memory(self) -> bool:
        return not all(process.is_memoryless for process in map(process_of, self._distinct[0]))

    def __getstate__(self) -> dict[Any, Any]:
        # What is cached belongs to this release, and is soon worked out again.
        comments = {"_comments": vars(self)["_comments"]} if "_comments" in vars(self) else {}
        return super().__getstate__() | {"__dict__": dict(zip(self._keys(), self._values(), strict=True)) | comments}

    def _runs(self) -> Iterator[tuple[Queue, int]]:
        return ((queue, len(list(run))) for queue, run in itertools.groupby(self.queues))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        # A queue that repeats is compared once, since it may hold a long table.
        pairs = {(id(mine), id(its)): (mine, its) for mine, its in zip(self.queues, other.queues, strict=False)}
        alike = (self._values()[1:], len(self.queues)) == (other._values()[1:], len(other.queues))
        return alike and all(mine == its for mine, its in pairs.values())

    def __hash__(self) -> int:
        return hash((*self._values()[1:], *self.each(hash)))

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        runs = self._runs()
        terms = [f"[{queue!r}]" + (f" * {count}" if count > 1 else "") for queue, count in itertools.islice(runs, 21)]
        queues = _Verbatim(" + ".join([*terms[:20], "..."] if len(terms) > 20 else terms))
        others = [pair for pair in super().__repr_args__() if pair[0] not in ("queues", "time")]
        return [(None, queues), ("time", self.time), *others]


def load(
    path: str | PathLike[str],
    *,
    columns: Columns | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    unit: str | None = None,
) -> Model:
    """Read a model from a .toml or .json file, or from a .csv, .txt or .xlsx table with a row for each queue.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : dict, optional
        A table's own names for our keys, such as `{"name": "Product", "rate": "Demand"}`.
    sheet : str or int, optional
        A workbook's sheet, by name or position. By default, the one that has such a table.
    encoding : str, optional
        That of a text file which is not UTF-8, such as "cp1250".
    unit : str, optional
        The unit of time to convert to, where a table's headers give units. By default that of the service.

    Returns
    -------
    Model
        The model that the file describes.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")] * 2)
    >>> model.save("ring.toml")
    >>> ps.load("ring.toml") == model
    True
    """
    reading = Reading.of(columns, sheet, encoding, unit)
    if queue_table.is_table(path):
        return queue_table.read(path, COLUMNS, Model.from_dict, reading)
    if reading.columns or sheet is not None:
        raise ModelError(f"is only for a table, and {path} is none", ["columns" if reading.columns else "sheet"])
    return Model.from_dict(files.read(path, encoding=reading.encoding))


def with_comments(model: Model, comments: Iterable[str]) -> Model:
    """Return an equal model whose `save` writes these lines. Models that are made from it do not have them."""
    copy = model.model_copy()
    vars(copy)["_comments"] = _comment_lines(comments)
    return copy


def _comment_lines(comments: Any) -> list[str]:
    """A line break would end a comment, and no format takes control characters."""
    texts = [comments] if isinstance(comments, str) else entries(comments, "lines", limits.TABLE_ENTRIES)
    lines = "\n".join(map(str, texts)).splitlines()
    lines = ["".join(sign if sign.isprintable() else " " for sign in line) for line in lines]
    return [part for line in lines for part in textwrap.wrap(line, 118)]


def names_of(model: Model) -> QueueNames:
    """Return the way to find a model's queues."""
    return model._names


def route_of(model: Model) -> Route:
    """Return what a model's route says of itself."""
    return model._route


def moves_of(model: Model) -> Moves | None:
    """Return how its customers move from queue to queue, if any do."""
    return model._moves


def rates_of(model: Model) -> NDArray[np.float64]:
    """Return the customers who come to each queue in a unit of time, from outside and from the other queues."""
    outside = model.each(lambda queue: queue.arrivals.customer_rate)
    return model._moves.rates(outside) if model._moves else np.array(outside)


def as_offered(model: Model) -> Model:
    """Return a model for planning, in which a queue that only others feed has Poisson arrivals at their rate."""
    if not model._moves:
        return model
    pairs = zip(model.queues, rates_of(model).tolist(), strict=True)
    queues = (
        queue if queue.load else queue._with(arrivals=Poisson.model_construct(rate=rate, batch=NO_ARRIVALS.batch))
        for queue, rate in pairs
    )
    return model._with(queues=tuple(queue._with(then=None) for queue in queues))


def steps_of(model: Model) -> tuple[float, int]:
    """Return the length and the number of the steps of its schedules; 0 and 0 if it has none."""
    return max(model.each(_steps)) if has_memory(model) else (0.0, 0)


def _steps(queue: Queue) -> tuple[float, int]:
    process = process_of(queue)
    return (process.step, len(process.phases.rates)) if process.step and process.phases else (0.0, 0)


def leaders_of(model: Model) -> Sequence[int]:
    """Return the first queue of each queue's stop."""
    return model._leaders


def has_shared_stops(model: Model) -> bool:
    """Tell whether any queue is behind or beside another."""
    return not isinstance(model._leaders, range)


def as_served(model: Model) -> Model:
    """Return a model in which each queue has the policy of its stop. No check would pass it: it is for the kernels."""
    if not has_shared_stops(model):
        return model
    pairs = zip(model._leaders, model.queues, strict=True)
    return model._with(queues=tuple(with_policy_of(model.queues[leader], queue) for leader, queue in pairs))


def by_stop(model: Model, loads: Sequence[float]) -> list[float]:
    """Return the load of each stop: the sum over its priorities, or that of its busiest lane."""
    stops: dict[int, float] = {}
    for leader, queue, load in zip(model._leaders, model.queues, loads, strict=True):
        stops[leader] = stops.get(leader, 0) + load if queue.beside is None else max(stops[leader], load)
    return list(stops.values())


def rows_of(model: Model, function: Callable[[Queue], object], kind: DTypeLike = float) -> NDArray[Any]:
    """Return `Model.each` as an array."""
    rows, (distinct, places) = np.array(model._of_distinct(function), kind), model._distinct
    return rows if len(distinct) == len(places) else rows.take(places, axis=0)


def has_equal_loads(model: Model) -> bool:
    """Tell whether any two queues ask for the same share of the server's time."""
    return len(set(model._loads)) < len(model.queues)


def has_memory(model: Model) -> bool:
    """Tell whether any arrivals are given by more than a rate: by gaps, a first arrival or phases."""
    return model._has_memory


def uncovered(model: Model, coverage: Coverage) -> list[Place]:
    """Return where a model first uses each thing that lies outside `coverage`."""
    return [place for feature, place in model._features.items() if not coverage.has(*feature)]


def read_model(model: object) -> Model:
    """Refuse anything but a model."""
    if not isinstance(model, Model):
        cure = "make one with Model(queues), Model.from_dict(data) or load(path)"
        raise ModelError(f"must be a Model, got {show(model)}; {cure}", ["model"])
    return model


class _Verbatim(str):
    def __repr__(self) -> str:
        return self


def _read_rows(rows: object, slotted: bool) -> tuple[Queue, ...]:
    """Errors name the row as the user wrote it, so rows are checked before their counts are expanded."""
    if isinstance(rows, Queue):
        raise ModelError("must be a list of queues; for a single one, write Model([queue])")
    if isinstance(rows, Mapping):
        raise ModelError(f"must be a list of queues, got {show(rows)}; in TOML, start each queue with [[queues]]")
    queues: list[Queue] = []
    first_rows: dict[int, tuple[int, Queue]] = {}
    places: list[int] = []
    for index, row in enumerate(entries(rows, "queues", limits.QUEUES)):
        queue, count = (row, 1) if type(row) is Queue else checked(_read_row, row, index)
        if id(queue) not in first_rows:
            first_rows[id(queue)] = index, queue
            checked(lambda queue: check_time_base(queue, slotted), queue, index)
        queues += [queue] * count
        places += [index] * count
        if len(queues) > limits.QUEUES:
            raise ModelError(f"must hold at most {limits.QUEUES:,} queues, got {len(queues):,} by row {index}")
    _check_together(queues, list(first_rows.values()))
    if any(relation_of(queue) for _, queue in first_rows.values()):
        find_leaders(queues, places)
    if any(queue.then or isinstance(queue.arrivals, NoArrivals) for _, queue in first_rows.values()):
        _require_arrivals(queues, places)
    return tuple(queues)


def _require_arrivals(queues: list[Queue], rows: list[int]) -> None:
    fed = Moves.of([queue.then for queue in queues], QueueNames([queue.name for queue in queues]), rows).fed
    for index, queue in enumerate(queues):
        if queue.arrivals == NO_ARRIVALS and index not in fed:
            raise ModelError("is missing; give it, or feed this queue by another's then", [rows[index], "arrivals"])


def _require_all_stops(route: Route, stops: list[int], leaders: Sequence[int]) -> None:
    if route.rows and len(stops) < len(leaders):
        problem = "cannot be left to chance where a queue is behind or beside another"
        raise ModelError(f"{problem}; use a cycle, a table or a route that looks at the queues")
    if route.rows or route.steering:
        return
    for place, queue in enumerate(route.order):
        if leaders[queue] != queue:
            problem = f"is queue {queue}, which is served at the stop of queue {leaders[queue]}; name that one"
            raise ModelError(problem, ["order", place])
    if missing := set(stops) - set(route.order):
        raise ModelError(f"never visits queue {min(missing)}; add it to the table, or remove the queue", ["order"])


def _check_together(queues: list[Queue], rows: list[tuple[int, Queue]]) -> None:
    names = QueueNames([queue.name for queue in queues])
    gated = [index for index, queue in rows if isinstance(queue.policy, GloballyGated)]
    schedules = [(index, steps) for index, queue in rows if (steps := _steps(queue))[1]]
    for index, (step, count) in schedules:
        first, (its_step, its_count) = schedules[0]
        if (step, count) != (its_step, its_count):
            problem = f"has {count:,} steps of {step:g}, and that of queue {first} has {its_count:,} of {its_step:g}"
            raise ModelError(f"{problem}; give all schedules the same steps", [index, "arrivals"])
    for index, queue in rows:
        if queue.switchover_to:
            checked(lambda times: resolve(times, names), queue.switchover_to, index, "switchover_to")
        if gated and queue.policy and not isinstance(queue.policy, GloballyGated):
            problem = f"must be 'globally-gated', as at queue {gated[0]}: one gate closes on all queues"
            raise ModelError(problem, [index, "policy"])


def _read_row(row: object) -> tuple[Queue, int]:
    if isinstance(row, Queue):
        return row, 1
    if not isinstance(row, Mapping):
        raise ModelError(f"must be a queue, with arrivals, service, switchover and policy; got {show(row)}")
    fields = text_keys(row)
    if misplaced := fields.keys() & set(queue_table.OF_THE_MODEL):
        raise ModelError("holds for the whole model; in TOML, move it above the first [[queues]]", [min(misplaced)])
    require_known(fields, [*Queue.model_fields, "count"])
    count = checked(whole(1, limits.QUEUES), fields.pop("count", 1), "count")
    return Queue(**fields), count


def _scale_arrivals(queue: Queue, factor: float) -> Queue:
    """No check of a queue looks at its rate."""
    return queue._with(arrivals=checked(queue.arrivals.scaled, factor, "arrivals"))


def _as_row(queue: Queue) -> dict[str, Any]:
    unset = {key for key, default in OPTIONS.items() if getattr(queue, key) == default}
    unset |= {"arrivals"} if isinstance(queue.arrivals, NoArrivals) else set()
    row: dict[str, Any] = _with_lists(queue.model_dump(exclude_none=True, exclude=unset))
    if isinstance(queue.policy, CustomPolicy):  # pydantic would take a LowLevelCallable apart, as a tuple
        row["policy"]["function"] = queue.policy.function
    return {"name": row.pop("name"), **row} if "name" in row else row


def _as_table(routing: Routing) -> Any:
    table = _with_lists(routing.model_dump(exclude_none=True))
    if isinstance(routing, CustomRouting):
        return table | {"function": routing.function}
    return table if len(table) > 1 else table["type"]


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_lists(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_with_lists(item) for item in value] if value and not isinstance(value[0], float) else list(value)
    return value
