"""Which candidates to look at again, and when to stop: LUCB, of Kalyanakrishnan, Tewari, Auer and Stone (2012).

The race stops when the leader's upper bound is within the precision of every other candidate's lower bound. Its choice
can then be wrong only if the upper bound of some candidate failed, or the lower bound of the one that is truly best.
So upper bounds share their chance of failing among all candidates and looks, and lower bounds only among the looks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pollsim.model import Model
from pollsim.studies.optimization.constraints import BORDERLINE, BROKEN, MET, OPEN, Verdict
from pollsim.studies.optimization.costs import Cost
from pollsim.studies.optimization.looks import Look
from pollsim.studies.runs import Outcome
from pollsim.studies.sweeps.labels import Label

FIRST_LOOK = 2**17  # customers; each later look counts twice as many as the last


@dataclass(eq=False)
class Candidate:
    """One point of the grid, as its latest look left it.

    Attributes:
        refusal: The outcome that put it out of the race, as unstable or failed.
        length: The customers of that look.
        spent: Those of all its looks.
        pooled: Those behind its cost, which is the mean over all its looks that were long enough.
        lower, upper: The bounds on its cost.
    """

    values: dict[str, Any]
    labels: dict[str, Label]
    model: Model | None = None
    refusal: Outcome | None = None
    look: Look | None = None
    cost: Cost = Cost(math.nan, math.nan, math.nan, 0)  # noqa: RUF009 - a tuple
    verdict: Verdict = Verdict(OPEN, False, {})  # noqa: RUF009
    length: int = 0
    spent: int = 0
    pooled: int = 0
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def is_running(self) -> bool:
        """Whether it may still be chosen."""
        return not self.refusal and self.verdict.state not in (BROKEN, BORDERLINE) and self.lower < math.inf

    @property
    def is_short(self) -> bool:
        """Whether its latest look was too short to be trusted, other than as a lower bound."""
        return self.look is not None and self.length < self.look.needed


class Race:
    """The rules of a race among `count` candidates, whose looks count at most `most_customers`.

    Attributes:
        longest: The customers of the longest look.
        constraint_chance: The chance with which each end of a constrained estimate's interval may fail.
    """

    def __init__(self, count: int, precision: float, confidence: float, most_customers: int, constrained: bool) -> None:
        self._precision, self.first = precision, min(FIRST_LOOK, most_customers)
        looks = (most_customers // self.first).bit_length()
        self.longest = self.first << (looks - 1)
        self._lower_chance = (1 - confidence) / (4 if constrained else 2) / looks
        self._upper_chance = self._lower_chance / count
        # A power of ten, so that a store's rows outlast a change of the grid.
        self.constraint_chance = max(10.0 ** math.floor(math.log10(self._lower_chance / max(count, 1000))), 1e-12)

    def record(self, candidate: Candidate, look: Look, length: int, cost: Cost, verdict: Verdict) -> None:
        """Take a new look at a candidate. A short run starts empty, so its waits and losses are too low if anything."""
        candidate.look, candidate.length = look, 0 if look.is_exact else length
        is_short, earlier = candidate.is_short, candidate.pooled
        if earlier and not is_short and math.isfinite(candidate.cost.slack):
            cost = cost.pooled_with(candidate.cost, earlier / (earlier + length))
        else:
            earlier = 0
        candidate.cost, candidate.pooled = cost, 0 if is_short else earlier + candidate.length
        candidate.spent += candidate.length
        candidate.verdict = verdict._replace(state=OPEN) if is_short and verdict.state != BROKEN else verdict
        # Its spread says too little, too, so its margin is doubled.
        lower = cost.mean - cost.margin(self._lower_chance) * (1 + is_short)
        candidate.lower = -math.inf if math.isnan(lower) or (is_short and not cost.is_rising) else lower
        candidate.upper = math.inf if is_short else cost.mean + cost.margin(self._upper_chance)

    def leader(self, candidates: Sequence[Candidate]) -> Candidate | None:
        """Return the one that seems cheapest, of those that seem to meet the constraints if any do."""
        running = (each for each in candidates if each.is_running)
        return min(running, key=lambda each: (not each.verdict.seem_met, each.cost.mean), default=None)

    def rivals(self, leader: Candidate, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Return those that may still be cheaper than the leader by more than the precision."""
        return [
            each
            for each in candidates
            if each.is_running and each is not leader and not leader.upper <= self._with_tolerance(each.lower)
        ]

    def next_looks(self, candidates: Sequence[Candidate]) -> dict[Candidate, int]:
        """Return the length of each look of the next round. There are none once the race is over or stuck."""
        if not (leader := self.leader(candidates)):
            return {}
        chosen = [leader] * (leader.verdict.state != MET)
        above = leader.upper - leader.cost.mean
        for rival in self.rivals(leader, candidates):
            below, room = rival.cost.mean - rival.lower, self._with_tolerance(rival.cost.mean) - leader.cost.mean
            # Of the two bounds that are in the way, the wider is narrowed. A rival that seems cheaper must be broken.
            if self._can_grow(rival) and (below >= above or room <= 0 or not leader.verdict.seem_met):
                chosen.append(rival)
            else:
                chosen += [leader] if self._can_grow(leader) else [rival] * (above < room)
        return {each: 2 * each.length for each in chosen if self._can_grow(each)}

    def _can_grow(self, candidate: Candidate) -> bool:
        is_settled = candidate.lower == candidate.upper and candidate.verdict.state == MET
        return 0 < candidate.length < self.longest and not is_settled

    def _with_tolerance(self, cost: float) -> float:
        return cost + self._precision * abs(cost) if math.isfinite(cost) else cost
