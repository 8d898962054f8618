"""The options of a simulation, checked."""

import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from pollsim import tuning
from pollsim.backends.bins import RESOLUTION
from pollsim.backends.gpu.packing import packer
from pollsim.backends.layout import Observes
from pollsim.checks import between, checked, entries, limits, non_negative, positive, respelled, show, unknown, whole
from pollsim.errors import ModelError
from pollsim.estimation.measures import MEASURES, read_measures
from pollsim.estimation.names import BASIC, FAMILIES, QUANTILE, TAIL, WAIT, Level, level_named, level_options
from pollsim.planning.request import Goal, Precision, Settings
from pollsim.workers.choice import cluster_is_named

DEVICES = ["cpu", "gpu"]
DEFAULT_PRECISION, DEFAULT_CONFIDENCE = 0.01, 0.95
_read_probability = between(1e-12, 1 - 1e-12, "0.99 asks for the 99th percentile")
read_share = between(1e-9, 0.999, "0.01 asks for ±1%")
_read_quantile_share = between(RESOLUTION, 0.999, f"quantiles are read from bins that are {RESOLUTION:.1%} wide")
_READ_LEVEL = {QUANTILE: _read_probability, TAIL: non_negative}
_LEVEL_NAME = re.compile(rf"({'|'.join(FAMILIES)})_(\S+)".replace("_", r"[\s_]+"))
DIFFERENCE = "difference"  # in a precision of `compare`: alone for the waits, or after the name of another estimate
_DIFFERENCE_NAME = re.compile(rf"(?:(.*[^\s_-])[\s_-]+)?{DIFFERENCE}", re.IGNORECASE)

PrecisionLike = float | Mapping[str, float]


def read_goal(customers: object, precision: object, max_customers: object, max_seconds: object) -> Goal:
    """Check the options that say how long to run."""
    if customers is not None:
        for name, value in {"precision": precision, "max_customers": max_customers, "max_seconds": max_seconds}.items():
            if value is not None:
                raise ModelError(f"cannot be given together with customers, got {show(value)}; drop one", [name])
    elif precision is None:
        precision = DEFAULT_PRECISION
    return Goal(
        optional(whole(), customers, "customers"),
        optional(read_precision, precision, "precision"),
        optional(whole(), max_customers, "max_customers"),
        optional(positive, max_seconds, "max_seconds"),
    )


def read_precision(value: object, compares: bool = False) -> Precision:
    """Read a relative half-width, or a table of them by the names of estimates; or of differences, if it `compares`."""
    if not isinstance(value, Mapping):
        return read_share(value)
    if not value:
        raise ModelError("is empty; name an estimate, as in {'wait': 0.01}")
    targets: dict[str, float] = {}
    for key, share in _with_whole_names(value):
        if (name := _read_target_name(key, compares)) in targets:
            raise ModelError(f"names {show(name)} twice; drop one")
        is_quantile = (level := level_named(_measure_of(name))) and level.family.kind == QUANTILE
        targets[name] = checked(_read_quantile_share if is_quantile else read_share, share, name)
    return targets


def read_compared(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """Return a comparison's options as `simulate` takes them, and its precision if that is a table.

    A difference is no larger than the larger of its terms. So its precision implies one of its measure.
    """
    if not isinstance(options.get("precision"), Mapping) or options.get("customers") is not None:
        return dict(options), {}
    table = checked(partial(read_precision, compares=True), options["precision"], "precision")
    implied = {name: max(share, tuning.comparison.IMPLIED) for name, share in differences_in(table).items()}
    named = {name: share for name, share in table.items() if not name.endswith(DIFFERENCE)}
    return {**options, "precision": implied | named}, table


def differences_in(precision: Precision | None) -> dict[str, float]:
    """Return the share of itself to which each difference must be known, by its measure."""
    table = precision if isinstance(precision, dict) else {}
    return {_measure_of(name): share for name, share in table.items() if name.endswith(DIFFERENCE)}


def _measure_of(name: str) -> str:
    return WAIT if name == DIFFERENCE else name.removesuffix(f"_{DIFFERENCE}")


def _read_target_name(key: object, compares: bool) -> str:
    further = [DIFFERENCE, f"overall_wait_{DIFFERENCE}", f"loss_{DIFFERENCE}"] if compares else []
    if not (found := isinstance(key, str) and _DIFFERENCE_NAME.fullmatch(key.strip())):
        return read_estimate_name(key, further)
    measure = read_estimate_name(found[1] or WAIT, further)
    if not compares:
        cure = f"use compare, or name {show(measure)} instead"
        raise ModelError(f"{show(key)} is only for a comparison, which has a baseline to differ from; {cure}")
    return DIFFERENCE if measure == WAIT else f"{measure}_{DIFFERENCE}"


def _with_whole_names(table: Mapping[Any, Any]) -> list[tuple[object, object]]:
    """TOML reads the key quantile_0.99, unless it is in quotes, as a key 99 in a table quantile_0."""
    pairs: list[tuple[object, object]] = []
    for key, item in table.items():
        is_split = isinstance(item, Mapping) and item
        pairs += [(f"{key}.{rest}", share) for rest, share in item.items()] if is_split else [(key, item)]
    return pairs


def read_estimate_name(key: object, further: Sequence[str] = ()) -> str:
    """Read the name of an estimate, as a frame has it. An error may also suggest the `further` names."""
    if isinstance(key, str) and (found := _LEVEL_NAME.fullmatch(key.strip().lower())):
        family = FAMILIES[re.sub(r"[\s_]+", "_", found[1])]
        return Level(family, checked(_READ_LEVEL[family.kind], found[2], key)).name
    if (name := respelled(key, [*BASIC, *MEASURES])) not in (*BASIC, *MEASURES):
        examples = [Level(family, 10 if family.kind == TAIL else 0.99).name for family in FAMILIES.values()]
        problem = unknown("estimate", key, [*BASIC, *MEASURES, *examples, *further])
        raise ModelError(f"{problem} (name it as in a frame: wait, loss, sojourn, quantile_0.99, tail_10, ...)")
    return str(name)


def read_settings(
    goal: Goal,
    seed: object,
    *,
    confidence: object = DEFAULT_CONFIDENCE,
    replications: object = None,
    warmup: object = None,
    controls: object = True,
    measures: object = (),
    quantiles: object = (),
    tails: object = (),
    sojourn_quantiles: object = (),
    sojourn_tails: object = (),
    lengths: object = None,
    allow_unstable: object = False,
    device: object = "cpu",
) -> Settings:
    """Check the other options that bear on the numbers."""
    settings = Settings(
        seed=read_seed(seed),
        confidence=read_confidence(confidence),
        controls=checked(flag, controls, "controls"),
        replications=optional(whole(2, limits.REPLICATIONS), replications, "replications"),
        warmup=optional(whole(0), warmup, "warmup"),
        measures=checked(read_measures, measures, "measures"),
        quantiles=checked(partial(read_levels, read=_read_probability), quantiles, "quantiles"),
        tails=checked(partial(read_levels, read=non_negative), tails, "tails"),
        sojourn_quantiles=checked(partial(read_levels, read=_read_probability), sojourn_quantiles, "sojourn_quantiles"),
        sojourn_tails=checked(partial(read_levels, read=non_negative), sojourn_tails, "sojourn_tails"),
        allow_unstable=checked(flag, allow_unstable, "allow_unstable"),
        observes=Observes.NOTHING,
        device=read_device(device),
        lengths=optional(whole(1, limits.LENGTHS), lengths, "lengths"),
    )
    return including(settings, goal)


def including(settings: Settings, goal: Goal) -> Settings:
    """Return the settings with the measures, quantiles and tails that the goal's precision names."""
    measures = tuple(name for name in MEASURES if name in settings.measures or name in goal.targets)
    settings = replace(settings, measures=measures, **level_options(settings, goal.targets))
    observes = max([Observes(settings.has_levels), *(MEASURES[name].observes for name in measures)])
    return replace(settings, observes=max(observes, Observes.VISITS) if settings.lengths else observes)


def read_levels(value: object, read: Callable[[object], float]) -> tuple[float, ...]:
    """Read a number or a list of numbers, in rising order and each once."""
    if value is None or (isinstance(value, list | tuple) and not value):
        return ()
    items = [value] if isinstance(value, Real) else entries(value, "numbers", limits.LEVELS)
    return tuple(sorted({checked(read, item, index) for index, item in enumerate(items)}))


def read_confidence(value: object) -> float:
    """Check a confidence level."""
    confidence: float = checked(between(0.01, 1 - 1e-12, "0.95 asks for 95%"), value, "confidence")
    return confidence


def read_seed(value: object) -> int:
    """Check a seed, or draw one that survives JSON readers which hold numbers as doubles."""
    if value is None:
        return secrets.randbits(53)
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**256:
        raise ModelError(f"must be a whole number from 0 to 2**256 - 1, got {show(value)}", ["seed"])
    return int(value)


def read_device(value: object) -> str:
    """Check where to run."""
    if (device := respelled(value, DEVICES)) not in DEVICES:
        raise ModelError(unknown("device", value, DEVICES), ["device"])
    return str(device)


def require_device(device: str) -> None:
    """Refuse at once if a GPU is asked for and there is none. That of a cluster's worker is looked for there."""
    if device == "gpu" and not cluster_is_named():
        packer()


def read_n_jobs(value: object) -> int | None:
    """Check a number of workers, which counts back from the number of cores if negative."""
    n_jobs: int | None = optional(whole(-limits.WORKERS, limits.WORKERS), value, "n_jobs")
    if n_jobs == 0:
        raise ModelError("must not be 0; give a number of workers, or -1 for all cores", ["n_jobs"])
    return n_jobs


def read_progress(value: object) -> bool | None:
    """Check whether a progress bar is wanted. None leaves it to the run."""
    wanted: bool | None = optional(flag, value, "progress")
    return wanted


def flag(value: object) -> bool:
    """Read true or false. Text is refused, since "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"must be True or False, got {show(value)}")
    return bool(value)


def optional(read: Callable[[object], Any], value: object, name: str) -> Any:
    """Check a value that may be None."""
    return None if value is None else checked(read, value, name)
