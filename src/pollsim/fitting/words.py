"""What a fit tells its user: why it refuses, what it doubts, and what it has assumed."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from pollsim import tuning
from pollsim.checks import show
from pollsim.fitting import lacks
from pollsim.fitting.judge import Verdict
from pollsim.fitting.ladder import Attempt
from pollsim.fitting.own_waits import OwnWaits
from pollsim.fitting.queues import QueueFit
from pollsim.fitting.rows import Calendar
from pollsim.version import __version__

_WIDTH = 100


def label(index: int, name: object) -> str:
    """Name a queue in a sentence."""
    return show(name) if name else f"queue {index}"


def refusal(attempt: Attempt, calendar: Calendar) -> str:
    """Say why the log speaks against a model, or nothing if it does not."""
    if attempt.verdict is None and calendar.opening.closed.size:
        return (
            f"With the closed hours left out, it has more work than the server can do, at a load of "
            f"{attempt.model.load:.3g}. Either the server works on while nobody comes, which no model of ours "
            "describes, or arrivals and services are not in the same unit."
        )
    if attempt.verdict is None or attempt.passes:
        return ""
    found = list(dict.fromkeys([*attempt.lacks, *lacks.silences(attempt.queues, calendar.unit)]))
    what = _listed(found) or "a pattern in its arrivals or its services that fit can neither name nor describe"
    cures = dict.fromkeys(lack.cure for lack in found if lack.cure)
    if any(lack.is_timed for lack in found):
        cures["A part of the log in which the rates are steady can be fitted by itself."] = None
    return " ".join([f"It has {what}. The model lacks that.", _compared(attempt, attempt.verdict), *cures])


def overtime(own: OwnWaits | None) -> str:
    """Say why the log speaks against its closed hours, or nothing if it does not."""
    if not (own and own.differ and own.overtime > tuning.fit.OVERTIME):
        return ""
    return (
        f"It has a server that works on while nobody comes: {own.overtime:.0%} of its services start in the closed "
        f"hours. The model lacks that. In open time its customers waited {own.logged:.3g} on average, and would wait "
        f"{own.replayed:.3g} at a server that stands still then."
    )


def comments(rows: int, unit: str | None, assumed: Sequence[str], doubted: Sequence[str]) -> Iterator[str]:
    """Say in a saved model what its numbers do not."""
    yield f"Fitted to a log of {rows:,} rows by pollsim {__version__}."
    yield f"The unit of time is {unit}." if unit else "The unit of time is that of the log's numbers."
    for heading, texts in ("Assumed", assumed), ("Warning", doubted):
        for text in texts:
            yield from textwrap.wrap(f"{heading}: {text}", _WIDTH, subsequent_indent="  ")


def doubts(attempt: Attempt, fits: Sequence[QueueFit], refused: str, own: OwnWaits | None) -> Iterator[str]:
    """Say what the user should know before trusting the model."""
    model = attempt.model
    if refused:
        yield f"The model does not reproduce its log, so its waits will mislead and are not shown. {refused}"
    elif attempt.verdict is None:
        yield (
            f"The fitted model is overloaded, at a load of {model.load:.3g}, so its waits grow without end. "
            "Check that arrivals and services are in the same unit."
        )
    elif own and own.differ:
        yield (
            f"By its column of starts, the log's customers waited {own.logged:.3g} on average, but at the fitted "
            f"server they would wait {own.replayed:.3g}. So that is not the server that made the log. Check the "
            "switchovers, the policy and the order of the queues."
        )
    names = [label(index, queue.name) for index, queue in enumerate(model.queues)]
    counts = {}
    for name, fit in zip(names, fits, strict=True):
        if fit.stream:
            counts[f"the arrivals at {name}"] = len(fit.stream.times)
        if fit.rows >= tuning.fit.FEW_ROWS:
            counts |= {f"the {part} at {name}": int(choice.atoms.counts.sum()) for part, choice in fit.times.items()}
    if few := [f"{name} ({count})" for name, count in counts.items() if count < tuning.fit.FEW_ROWS]:
        problem = f"The log has too few rows, under {tuning.fit.FEW_ROWS}, to show the shape of {_some(few)}"
        yield f"{problem}. Use a longer one."
    if absent := [name for name, fit in zip(names, fits, strict=True) if not fit.rows]:
        yield f"The log has no rows for {_some(absent)}, whose arrivals stay as the model gave them."


def assumptions(attempt: Attempt, calendar: Calendar) -> Iterator[str]:
    """Say what was made of the log's times."""
    closed, span = calendar.opening.closed, attempt.queues[0].rows.span
    if count := closed.shape[1]:
        length = float(np.sum(closed[1] - closed[0]))
        yield (
            f"{count:,} closed period{'s were' if count > 1 else ' was'} left out, {length / (length + span):.0%} of "
            "the log's time. The server stands still in them, and the waits count open time only."
        )
    steps = {
        f"{queue.rows.step:.4g} {calendar.unit or 'units of time'}": None
        for queue in attempt.queues
        if queue.rows.are_counts or (queue.is_random and queue.rows.is_coarse)
    }
    if steps:
        yield f"The log counts the arrivals in intervals of {_some(list(steps))}. Within each they come at random."
    if attempt.lacks and attempt.passes:
        yield (
            f"The log has {_listed(attempt.lacks)}. The model leaves that out, since a replay shows that "
            "it hardly moves the waits here. At another load or policy it may."
        )


def _compared(attempt: Attempt, verdict: Verdict) -> str:
    """Give the waits that differ most."""
    sizes = np.abs(verdict.differences)
    is_clear = verdict.is_off if verdict.is_off.any() else verdict.is_notable
    index = int(np.argmax(np.where(is_clear, sizes, 0))) if is_clear.any() else -1
    where = next((queue.where for queue in attempt.queues if queue.number == index), "")
    if np.isnan(verdict.replayed[index]):
        return "It is too short to show that this does not matter."
    waits = f"{verdict.replayed[index]:.3g}{where}, against {verdict.expected[index]:.3g} in the closest model"
    if is_clear.any():
        return f"Replayed, the log has a mean wait of {waits}."
    return f"Replayed, the log has a mean wait of {waits}, and it is too short to show that the two stay close."


def _listed(found: Sequence[lacks.Lack]) -> str:
    """Describe the first of each kind."""
    phrases = []
    for kind in dict.fromkeys(lack.kind for lack in found):
        first, *others = (lack for lack in found if lack.kind == kind)
        more = f" (and the like at {len(others):,} more queue{'s' if len(others) > 1 else ''})"
        phrases.append(first.what + (more if others else ""))
    return "; and ".join(phrases)


def _some(names: list[str]) -> str:
    """Name the first few."""
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
