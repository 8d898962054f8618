"""What a finished race says: of each point, of its own doubts, and of the grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from pollsim.arrays import Frame
from pollsim.errors import ModelError, UnstableError
from pollsim.estimation.names import LOSS
from pollsim.studies.optimization import constraints as verdicts, result as statuses
from pollsim.studies.optimization.race import Candidate, Race
from pollsim.studies.optimization.rounds import Fresh
from pollsim.studies.runs import FAILED, UNSTABLE, Outcome
from pollsim.studies.sweeps.frame import describe


def choose(race: Race, candidates: Sequence[Candidate], limit: str) -> Candidate:
    """Return the winner, or say why there is none. `limit` names the option that ended the race."""
    if winner := race.winner(candidates):
        if winner.verdict.seem_met or winner.verdict.state == verdicts.BORDERLINE:
            return winner
        raise ModelError(
            f"were neither met nor ruled out when the budget ran out. At {describe(winner.labels)}, "
            f"{winner.verdict.reason}; raise {limit}, or relax them",
            ["constraints"],
        )
    if looked_at := [each for each in candidates if not each.refusal]:
        if feasible := [each for each in looked_at if each.verdict.state != verdicts.BROKEN]:
            others = " that does not break a constraint" if len(feasible) < len(looked_at) else ""
            cure = "if a mean wait is infinite, give a function that reads quantiles or tails instead"
            raise ModelError(f"is infinite at every point{others}; {cure}", ["cost"])
        least = {name: min(each.verdict.worst[name] for each in looked_at) for name in looked_at[0].verdict.worst}
        seen = ", ".join(f"{name} = {value:.4g}" for name, value in least.items())
        raise ModelError(f"are clearly met at no point; the least seen is {seen}; relax them", ["constraints"])
    first = next((each for each in candidates if each.refusal and each.refusal.status == FAILED), candidates[0])
    refusal = first.refusal or Outcome(FAILED)
    kind = UnstableError if refusal.status == UNSTABLE else ModelError
    raise kind(f"no point is both valid and stable. At {describe(first.labels)}: {refusal.reason}", ["grid"])


@dataclass
class Standings:
    """The candidates at the end of a race, with the winner's fresh run."""

    race: Race
    candidates: Sequence[Candidate]
    winner: Candidate
    fresh: Fresh

    @cached_property
    def _undecided(self) -> list[Candidate]:
        rivals = self.race.rivals(self.winner, self.candidates)
        return [each for each in rivals if each.verdict.state != verdicts.BORDERLINE]

    def doubts(self, precision: float, limit: str) -> list[str]:
        """Return the ways in which the guarantee fails."""
        doubts, winner, verdict = [], self.winner, self.winner.verdict
        if rivals := self._undecided:
            better = f"{len(rivals):,} of the points might still be better by more than {100 * precision:.2g}%"
            example = describe(rivals[0].labels) + (f", where {why}" if (why := rivals[0].verdict.reason) else "")
            if winner.upper == math.inf and not winner.is_short:
                doubts.append(f"The best point's cost has no upper end, so {better}, such as {example}.")
            else:
                doubts.append(f"The budget ran out while {better}, such as {example}; raise {limit}, or the precision.")
        if verdict.state != verdicts.MET and verdict.worst:
            why = verdict.reason or "its run was too short to be trusted"
            is_long_shot = verdict.state == verdicts.BORDERLINE or (
                math.isinf(verdict.narrowing) and not winner.is_short
            )
            cure = "change that bound" if is_long_shot else f"raise {limit}"
            doubts.append(f"No point was shown to meet the constraints. At the best one, {why}; {cure}.")
        if failed := [(each, end) for each in self.candidates if (end := each.refusal) and end.status == FAILED]:
            first, outcome = failed[0]
            count = f"{len(failed):,} of {len(self.candidates):,} points failed"
            doubts.append(f"{count}. The first is {describe(first.labels)}: {outcome.reason}")
        if self.fresh.look.doubt:
            doubts.append(f"The best point's own run is in doubt: {self.fresh.look.doubt}")
        return doubts

    def edges(self) -> dict[str, str]:
        """Return the names whose best value is the "least" or the "greatest" of the numbers that were tried."""
        edges = {}
        for name, value in self.winner.values.items():
            tried = {each.values[name] for each in self.candidates if _is_number(each.values[name])}
            if _is_number(value) and math.isfinite(value) and len(tried) > 1 and value in (min(tried), max(tried)):
                edges[name] = "least" if value == min(tried) else "greatest"
        return edges

    def frame(self, confidence: float) -> Frame:
        """Return a row for each point."""
        import pandas as pd

        shows_loss = any(each.look and each.look.may_lose for each in self.candidates)
        rows, undecided = [], set(self._undecided)
        for each in self.candidates:
            look, cost = self.fresh[:2] if each is self.winner else (each.look, each.cost.estimate(confidence))
            mean, stderr, low, high = [math.nan] * 4 if each.refusal else vars(cost).values()
            status, reason = self._status(each, each in undecided)
            if each.is_short and not each.refusal and each is not self.winner:
                reason, high = reason or "its run was short, so its cost may be higher", math.inf
            own = dict(zip(statuses.COLUMNS, (mean, stderr, low, high, status, reason, each.spent), strict=True))
            rows.append(each.labels | own | each.verdict.worst)
            if shows_loss:
                rows[-1].setdefault(LOSS, look.greatest_loss if look and not each.refusal else math.nan)
        return pd.DataFrame(rows)

    def _status(self, candidate: Candidate, is_undecided: bool) -> tuple[str, str]:
        verdict = candidate.verdict
        if candidate.refusal:
            return candidate.refusal.status, candidate.refusal.reason
        if candidate is self.winner:
            return statuses.BEST, verdict.reason
        if verdict.state == verdicts.BROKEN:
            return statuses.INFEASIBLE, verdict.reason
        if is_undecided:
            return statuses.UNDECIDED, verdict.reason
        if candidate.is_out or candidate.lower > self.winner.upper:
            return statuses.WORSE, ""
        if verdict.state == verdicts.BORDERLINE:
            return statuses.BORDERLINE, verdict.reason
        if not verdict.seem_met:
            return statuses.INFEASIBLE, f"it seems to break a constraint, though that is not certain: {verdict.reason}"
        return statuses.TIED, verdict.reason


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
