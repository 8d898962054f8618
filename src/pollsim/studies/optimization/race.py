"""Which candidates to look at again, and when to stop: LUCB, of Kalyanakrishnan, Tewari, Auer and Stone (2012).

The race stops when the leader's upper bound is within the precision of every other candidate's lower bound. Its choice
can then be wrong only if the upper bound of some candidate failed, or the lower bound of the one that is truly best.
So upper bounds share their chance of failing among all candidates and looks, and lower bounds only among the looks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pollsim import tuning
from pollsim.model import Model
from pollsim.studies.optimization.constraints import BORDERLINE, BROKEN, MET, OPEN, STATES, Verdict
from pollsim.studies.optimization.costs import Cost
from pollsim.studies.optimization.looks import Look
from pollsim.studies.runs import Outcome
from pollsim.studies.sweeps.labels import Label


@dataclass(eq=False)
class Candidate:
    """One point of the grid, as its latest look left it.

    Attributes:
        refusal: The outcome that put it out of the race, as unstable or failed.
        length: The customers of that look.
        spent: Those of all its looks.
        pooled: Those behind its cost, which is the mean over all its looks that were long enough.
        lower, upper: The bounds on its cost.
        slack: What that look alone adds to the upper bound, besides noise.
        last_slack: What the longest look would add, if that goes on shrinking as it has.
    """

    values: dict[str, Any]
    labels: dict[str, Label]
    model: Model | None = None
    refusal: Outcome | None = None
    look: Look | None = None
    cost: Cost = Cost(math.nan, math.nan, math.nan, math.nan, 0)  # noqa: RUF009 - a tuple
    verdict: Verdict = Verdict(OPEN, False, {})  # noqa: RUF009
    length: int = 0
    spent: int = 0
    pooled: int = 0
    lower: float = -math.inf
    upper: float = math.inf
    slack: float = 0.0
    last_slack: float = 0.0

    @property
    def is_out(self) -> bool:
        """Whether it is sure not to be the best."""
        return bool(self.refusal) or self.verdict.state == BROKEN or self.lower == math.inf

    @property
    def is_short(self) -> bool:
        """Whether its latest look was too short to be trusted, other than as a lower bound."""
        return self.look is not None and self.length < self.look.needed


class Race:
    """The rules of a race among `count` candidates, whose looks count at most `most_customers`.

    If it `reads_ends` of the estimates' own intervals, as constraints do, those get half of the chance of error.

    Attributes:
        first, longest: The customers of the first look and of the longest.
        patience: Those of the longest look that may well settle nothing.
        interval_chance: The chance with which an end of an estimate's own interval may fail, where one is relied on.
    """

    def __init__(self, count: int, precision: float, confidence: float, most_customers: int, reads_ends: bool) -> None:
        self._precision, self.first = precision, min(tuning.race.FIRST_LOOK, most_customers)
        looks = (most_customers // self.first).bit_length()
        self.longest = self.first << (looks - 1)
        self.patience = max(min(self.longest, tuning.race.PATIENCE), self.longest // tuning.race.PATIENT_SHARE)
        self._lower_chance = (1 - confidence) / (4 if reads_ends else 2) / looks
        self._upper_chance = self._lower_chance / count
        # A power of ten, so that a store's rows outlast a change of the grid.
        self.interval_chance = max(10.0 ** math.floor(math.log10(self._lower_chance / max(count, 1000))), 1e-12)

    def record(self, candidate: Candidate, look: Look, length: int, cost: Cost, verdict: Verdict) -> None:
        """Take a new look at a candidate. A short run starts empty, so its waits and losses are too low if anything."""
        candidate.look, candidate.length = look, 0 if look.is_exact else length
        is_short, earlier = candidate.is_short, candidate.pooled
        shrinking = cost.above / candidate.slack if cost.above < candidate.slack else 1
        candidate.slack, candidate.last_slack = cost.above, cost.above * shrinking ** math.log2(self.longest / length)
        if earlier and not is_short and math.isfinite(candidate.cost.below + candidate.cost.above):
            cost = cost.pooled_with(candidate.cost, earlier / (earlier + length))
        else:
            earlier = 0
        candidate.cost, candidate.pooled = cost, 0 if is_short else earlier + candidate.length
        candidate.spent += candidate.length
        if verdict.state != BROKEN and candidate.verdict.state == MET:  # a later interval may be wider by chance
            verdict = Verdict(MET, True, verdict.worst)
        elif verdict.state != BROKEN and is_short:
            verdict = verdict._replace(state=OPEN)
        candidate.verdict = verdict
        margin = cost.noise(self._lower_chance) + cost.below
        if is_short:  # its standard error cannot be trusted either
            margin = 2 * margin if cost.is_rising else math.inf
        candidate.lower = math.inf if cost.mean == math.inf else cost.mean - margin
        candidate.upper = math.inf if is_short else cost.mean + cost.noise(self._upper_chance) + cost.above

    def winner(self, candidates: Sequence[Candidate]) -> Candidate | None:
        """Return the one that seems cheapest, of those that are shown to meet the constraints if any is."""

        def rank(each: Candidate) -> tuple[int, bool, float]:
            return -STATES.index(each.verdict.state), not each.verdict.seem_met, each.cost.mean

        return min((each for each in candidates if not each.is_out), key=rank, default=None)

    def rivals(self, best: Candidate, candidates: Sequence[Candidate], upper: float | None = None) -> list[Candidate]:
        """Return those that may be cheaper than the best by more than the precision, the cheapest first."""
        upper = best.upper if upper is None else upper
        others = (each for each in candidates if not each.is_out and each is not best)
        return sorted((each for each in others if upper > self._with_tolerance(each.lower)), key=_seeming_cost)

    def next_looks(self, candidates: Sequence[Candidate]) -> dict[Candidate, int]:
        """Return the length of each look of the next round. There are none once the race is over or stuck."""
        running = [each for each in candidates if not each.is_out and each.verdict.state != BORDERLINE]
        borderline = [each for each in candidates if not each.is_out and each.verdict.state == BORDERLINE]
        leader = min(running, key=self._promise, default=None)
        chosen = [each for each in self._in_the_way(leader, running) if self._can_grow(each)] if leader else []
        if not chosen:
            # Longer looks may yet tell on which side of its bound a point lies. That matters most for the cheapest.
            is_met = leader is not None and leader.verdict.state == MET
            chosen = self.rivals(leader, borderline)[:1] if leader and is_met else borderline
        return {each: 2 * each.length for each in chosen if self._can_grow(each)}

    def is_hopeless(self, candidate: Candidate) -> bool:
        """Tell whether no look within the budget is likely to bound it well enough, as with a heavy tail."""
        if candidate.is_short:
            return candidate.look is not None and candidate.look.needed > self.longest
        if candidate.length >= self.patience and candidate.last_slack > self._precision * abs(candidate.cost.mean):
            return True
        # At best an interval narrows in step with the length, as that of a loss which is never seen does.
        return candidate.upper == math.inf or candidate.verdict.narrowing * candidate.length > self.longest

    def _promise(self, candidate: Candidate) -> tuple[bool, bool, float]:
        """The leader seems cheapest, of those that seem to meet the constraints and can still be shown to."""
        can_win = candidate.verdict.state == MET or (self._can_grow(candidate) and not self.is_hopeless(candidate))
        return not can_win, not candidate.verdict.seem_met, candidate.cost.mean

    def _in_the_way(self, leader: Candidate, running: Sequence[Candidate]) -> list[Candidate]:
        """Return those whose bounds keep the leader from winning."""
        chosen, above = [leader] if leader.verdict.state != MET else [], leader.upper - leader.cost.mean
        if is_hopeless := self.is_hopeless(leader):  # it cannot win, so only the likeliest point is sought
            above = leader.cost.noise(self._upper_chance)
        for rival in self.rivals(leader, running, leader.cost.mean + above):
            below, room = rival.cost.mean - rival.lower, self._with_tolerance(rival.cost.mean) - leader.cost.mean
            can_grow = self._can_grow(rival) and not (is_hopeless and rival.length >= self.patience)
            # Of the two bounds that are in the way, the wider is narrowed. A rival that seems cheaper must be broken.
            if can_grow and (below >= above or room <= 0 or not leader.verdict.seem_met):
                chosen.append(rival)
            elif self._can_grow(leader):
                chosen.append(leader)
            elif can_grow and above < room:
                chosen.append(rival)
        return chosen

    def _can_grow(self, candidate: Candidate) -> bool:
        is_settled = candidate.lower == candidate.upper and candidate.verdict.state == MET
        is_long_shot = candidate.verdict.state == BORDERLINE or self.is_hopeless(candidate)
        return 0 < candidate.length < (self.patience if is_long_shot else self.longest) and not is_settled

    def _with_tolerance(self, cost: float) -> float:
        return cost + self._precision * abs(cost) if math.isfinite(cost) else cost


def _seeming_cost(candidate: Candidate) -> float:
    return candidate.cost.mean
