"""Finding a sweep's points in its store, and keeping new ones there."""

from collections.abc import Mapping, Sequence
from typing import Any

from pollsim.errors import warn_caller
from pollsim.model import Model
from pollsim.studies.runs import FAILED
from pollsim.studies.sweeps.batches import Finished
from pollsim.studies.sweeps.identity import Keys
from pollsim.studies.sweeps.outdated import is_older, mended_in
from pollsim.studies.sweeps.points import NOT_RUN, Point
from pollsim.studies.sweeps.store import Row, Shortcut, Store, encoded


class Lookup:
    """A point is found by its model. Making that is most of a rerun's time, so there is also a shortcut.

    Where one `base` model is changed by paths, a point's values are a recipe for its model. The store keeps the key
    that each recipe led to. The user's own function has no recipe, since it may have been edited.
    """

    def __init__(self, store: Store, options: Mapping[str, Any], base: Model | None) -> None:
        self._store, self.keys, self._options = store, Keys(options), encoded(options)
        self._base = self.keys.of(base, 0) if base else None
        self._outdated, self._told_of_code, self._is_writable = 0, False, False

    def by_recipe(self, points: Sequence[tuple[Point, dict[str, Any]]]) -> None:
        """Finish those of these points, each with its values, that have a shortcut."""
        if self._base is None:
            return
        for point, values in points:
            point.recipe = self.keys.recipe(self._base, values, point.seed)
        found = self._store.follow([point.recipe for point, _ in points if point.recipe])
        for point, _ in points:
            if point.recipe in found and not is_older(found[point.recipe][2]):
                point.names, point.load, point.outcome = found[point.recipe]

    def by_model(self, points: Sequence[Point]) -> None:
        """Give the stored points their outcomes. Only one whose seed is in the store can be there."""
        seeds = self._store.seeds_among([point.seed for point in points])
        for point in points:
            if point.model and point.seed in seeds:
                point.key = self.keys.of(point.model, point.seed)
        found = self._store.find({point.key: len(point.names) for point in points if point.key})
        for point in points:
            first_key, outcome, release = point.key, found.get(point.key or ""), ""
            while outcome and point.model and (release := mended_in(point.model, outcome, after=release)):
                point.key = f"{first_key}:{release}"  # the new row lies beside the old one
                outcome = self._store.find({point.key: len(point.names)}).get(point.key)
                self._outdated += outcome is None
            point.outcome = outcome or NOT_RUN
            if point.model and not (outcome or self._is_writable):
                self._prepare_for(point.model)

    def keep(self, point: Point, finished: Finished) -> None:
        """Store a point that has been run, unless it failed. A failure may not last: memory can come free."""
        if (outcome := point.outcome).status == FAILED:
            return
        if (key := point.key or finished.key) is None:
            self._tell_of_code()
            return
        origin = key, outcome.version, encoded(point.labels), point.seed, self._options
        shortcut = Shortcut(point.recipe, key, point.load, point.names) if point.recipe else None
        self._store.add(Row(*origin, outcome.status, outcome.reason, finished.text), shortcut)

    def doubts(self) -> list[str]:
        """Return a sentence if stored points had to be computed again."""
        points = f"{self._outdated:,} stored point{' was' if self._outdated == 1 else 's were'} computed again"
        cause = "a fault of an earlier release may have made the stored numbers wrong"
        return [f"{points}, since {cause}. The store keeps the old rows too."] if self._outdated else []

    def _prepare_for(self, model: Model) -> None:
        """Whatever keeps the first new point from being stored should be known before it is run."""
        if self.keys.of(model, 0) is None:
            self._tell_of_code()
        else:
            self._store.require_writable()
            self._is_writable = True

    def _tell_of_code(self) -> None:
        if not self._told_of_code:
            self._told_of_code = True
            warn_caller(["Models that hold your own code are not stored, since a change to it could not be seen."])
