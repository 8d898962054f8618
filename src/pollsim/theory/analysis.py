"""What `analyze` gives back."""

from typing import Any

from pollsim import older
from pollsim.model import Model, read_model
from pollsim.plain import to_plain
from pollsim.tables import Printed, Table
from pollsim.theory.report import Report
from pollsim.theory.solution import RESULTS, Approximation, Solution
from pollsim.version import __version__

__all__ = ["Analysis", "Approximation", "analyze"]

FORMAT = 1


class Analysis(Solution, Printed):
    """The theory of one model. Each result is worked out when first read; arrays have one entry a queue.

    `analyze` returns it. A result whose assumptions fail is NaN or None, and `reasons` says why.

    Attributes
    ----------
    model : Model
        What was analyzed.
    load : float
        The share of the server's time that all queues ask for, switchovers apart.
    queue_load : numpy.ndarray
        The share that each queue asks for.
    stable : bool or None
        Whether every queue stays finite; None if that is not known.
    queue_stable : numpy.ndarray
        The same for each queue.
    margin : numpy.ndarray
        The share of time to spare in each queue's stability condition; 0 or less at an unstable queue.
    critical_load : float
        The load at which stability ends, when all arrival rates are scaled together.
    bottleneck : int or None
        The index of the first queue to fail at the critical load; None if all last until a load of 1.
    cycle : float
        The mean time to go round the queues or the table once. Under random or Markov routing, that of as many visits
        as there are queues.
    visit, intervisit : numpy.ndarray
        The mean length of a visit, and the mean time from its end to the start of the next.
    served : numpy.ndarray
        The mean number served in a visit.
    loss : numpy.ndarray
        The exact share of customers who find no room.
    wait : numpy.ndarray
        The exact mean waits: NaN where none is known or nobody arrives, infinite at an unstable queue.
    overall_wait : float
        The exact mean wait over all customers.
    law : Law or None
        The pseudo-conservation law, which fixes a weighted sum of the waits.
    variances : Variances or None
        The variances of the cycle, the visit, the intervisit time and the numbers found and served.
    heavy_traffic : numpy.ndarray
        The limit of (1 − load/critical load)·wait, as all arrival rates rise together.
    light_traffic : LightTraffic or None
        A vacation model's mean wait at load 0, and its slope there.
    weighted_sum : WeightedSum or None
        Baba's bound on a weighted sum of the waits, which for renewal arrivals is an approximation.
    approximations : dict
        The approximations that apply, by name.
    reasons : dict
        Why each missing result is missing, by the name of the result or of the method.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy=ps.Limited(2))
    >>> theory = ps.analyze(ps.Model([queue] * 2))
    >>> theory.stable, round(theory.critical_load, 3), theory.cycle
    (True, 0.8, 2.0)
    >>> "wait" in theory.reasons
    True
    """

    def to_dict(self) -> dict[str, Any]:
        """Return every result in a form fit for strict JSON: NaN becomes None, and infinity the text "inf"."""
        results = {name: to_plain(getattr(self, name)) for name in (*RESULTS, "reasons")}
        return {"format": FORMAT, "version": __version__} | results | {"law": self.law and self.law.to_dict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solution.__init__(self, older.analysis_model(state))

    def _tables(self, most_rows: int | None) -> list[Table]:
        return Report(self, most_rows).tables()


def analyze(model: Model) -> Analysis:
    """Return what theory says about `model`. An unstable model is reported, not refused.

    Parameters
    ----------
    model : Model
        The polling system.

    Returns
    -------
    Analysis
        Its stability, cycle times, exact waits and approximations, as far as they are known. Nothing is simulated.

    References
    ----------
    - Takagi (1986), for the waits under exhaustive and gated service.
    - Boxma and Groenendijk (1987), for the pseudo-conservation law and stability.
    - Tedijanto (1990), for stability and the limits in heavy traffic.
    - Fuhrmann and Cooper (1985), for the decomposition of the wait at a single queue.
    - Baba (1991), for the bound on a weighted sum of the waits.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=ps.Exponential(1), switchover=0.5, policy="gated")
    >>> model = ps.Model([queue] * 2)
    >>> theory = ps.analyze(model)
    >>> theory.stable, theory.wait.round(3).tolist()
    (True, [2.25, 2.25])
    """
    return Analysis(read_model(model))
