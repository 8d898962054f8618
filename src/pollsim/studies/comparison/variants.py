"""The variants of a comparison, and which of their queues correspond."""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from pollsim.checks import checked, entries, limits, show, unknown, whole
from pollsim.errors import ModelError
from pollsim.model import Model
from pollsim.studies.sweeps.frame import cell
from pollsim.studies.sweeps.grid import Grid, GridLike, ModelLike, model_maker
from pollsim.studies.sweeps.labels import Labels, label

VariantsLike = Mapping[str, Model] | Iterable[Model] | ModelLike


def read_variants(variants: VariantsLike, grid: GridLike | None) -> dict[str, Model]:
    """Return two or more models by name."""
    if isinstance(grid, Model):
        raise ModelError("must be one list or dictionary of models, as in compare([first, second])", ["variants"])
    named = _listed(variants) if grid is None else _at_points(variants, checked(Grid, grid, "grid"))
    if len(named) < 2:
        raise ModelError(f"must be at least two to compare, got {len(named)}", ["variants" if grid is None else "grid"])
    for name, count in Counter(name for name, _ in named).items():
        if count > 1:
            problem = f"{count} are called {show(name)}; drop the repeats, or give a dictionary of names and models"
            raise ModelError(problem, ["variants"])
    return dict(named)


def read_name(value: object, names: list[str]) -> str:
    """Read a variant's name, or its position. Where names are numbers, as in {1: model, 2: other}, a number is one."""
    if isinstance(value, Real) and (cell(value) in names or any(map(str.isdecimal, names))):
        value = cell(value)
    elif isinstance(value, Real):
        return names[whole(0, len(names) - 1)(value)]
    if not isinstance(value, str) or value not in names:
        raise ModelError(unknown("variant", value, names))
    return value


def counterparts(model: Model, baseline: Model) -> NDArray[np.int64]:
    """Return the baseline's queue for each of the model's: the one of its name, else the one in its place, else -1."""
    own, theirs = _by_name(model), _by_name(baseline)
    namesakes = {index: theirs[name] for name, index in own.items() if name in theirs}
    free = set(range(len(baseline.queues))) - set(namesakes.values())
    return np.array([namesakes.get(index, index if index in free else -1) for index in range(len(model.queues))])


def _by_name(model: Model) -> dict[str, int]:
    counts = Counter(queue.name for queue in model.queues)
    return {queue.name: index for index, queue in enumerate(model.queues) if queue.name and counts[queue.name] == 1}


def _listed(variants: object) -> list[tuple[str, Model]]:
    if isinstance(variants, Model) or callable(variants):
        raise ModelError("must say what to vary in this model, as in {'policy': ['exhaustive', 'gated']}", ["grid"])
    keys = [cell(label(key)) for key in variants] if isinstance(variants, Mapping) else []
    given = list(variants.values()) if isinstance(variants, Mapping) else variants
    models = checked(lambda value: entries(value, "models", limits.VARIANTS), given, "variants")
    for place, model in enumerate(models):
        if not isinstance(model, Model):
            raise ModelError(f"must be a Model, got {show(model)}", ["variants", keys[place] if keys else place])
    return list(zip(keys or map(str, range(len(models))), models, strict=True))


def _at_points(model: object, grid: Grid) -> list[tuple[str, Model]]:
    if not isinstance(model, Model) and not callable(model):
        raise ModelError(f"must be one Model or a function if a grid is given, got {show(model)}", ["variants"])
    if grid.size > limits.VARIANTS:
        raise ModelError(f"must have at most {limits.VARIANTS:,} points, got {grid.size:,}; sweep so many", ["grid"])
    make, points, labels = model_maker(model, grid.names), list(grid), Labels()
    cells = [{name: cell(text) for name, text in labels.of(point).items()} for point in points]
    varied = [name for name in grid.names if len({row[name] for row in cells}) > 1] or grid.names
    names = [", ".join(f"{name}={row[name]}" for name in varied) for row in cells]
    return [(name, checked(make, point, "variants", name)) for name, point in zip(names, points, strict=True)]
