"""The names of estimates, as frames and precisions use them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

BASIC = "wait", "overall_wait", "throughput", "loss", "abandonment"
WAIT, OVERALL_WAIT, THROUGHPUT, LOSS, ABANDONMENT = BASIC
UNSERVED = "unserved"  # the last two together
SHARES = LOSS, ABANDONMENT, UNSERVED
QUANTILE, TAIL = "quantile", "tail"
OVERALL = "overall_"


class Family(NamedTuple):
    """The quantiles or the tails, of the wait or of the sojourn, at each queue or over all customers."""

    kind: str
    of_sojourn: bool
    is_overall: bool

    @property
    def stem(self) -> str:
        """What the names of its estimates begin with."""
        stem = f"sojourn_{self.kind}" if self.of_sojourn else self.kind
        return OVERALL + stem if self.is_overall else stem

    @property
    def attribute(self) -> str:
        """Its name in a `Result`."""
        return f"{self.stem}s"

    @property
    def option(self) -> str:
        """The option of `simulate` that asks for it."""
        return self.attribute.removeprefix(OVERALL)


FAMILIES = {
    family.stem: family
    for is_overall in (False, True)
    for of_sojourn in (False, True)
    for family in (Family(QUANTILE, of_sojourn, is_overall), Family(TAIL, of_sojourn, is_overall))
}
LEVEL_OPTIONS = {family.option: family for family in FAMILIES.values() if not family.is_overall}
_SPELLINGS = [(family, family.option, family.attribute) for family in FAMILIES.values()]


class Level(NamedTuple):
    """One quantile or tail. Its value is the quantile's probability, or the tail's time."""

    family: Family
    value: float

    @property
    def name(self) -> str:
        """Its name in a frame."""
        return level_name(self.family.stem, self.value)


def level_name(stem: str, value: float) -> str:
    """Name a quantile or a tail. Rounded, so that the third of np.linspace(0.1, 0.9, 9) is 0.3."""
    return f"{stem}_{value:.15g}"


def level_named(name: str) -> Level | None:
    """Return the quantile or the tail that has this name, or None if it is another estimate's."""
    stem, _, value = name.rpartition("_")
    return Level(FAMILIES[stem], float(value)) if stem in FAMILIES else None


def levels_of(asked: object) -> dict[str, Level]:
    """Return the quantiles and tails that some settings ask for, or that a result has, by name."""
    levels = [Level(family, value) for family, option, _ in _SPELLINGS for value in getattr(asked, option)]
    return {level.name: level for level in levels}


def level_options(asked: object, names: Iterable[str] = ()) -> dict[str, Any]:
    """Return the options that ask for the levels of some settings or of a result, and for those among the names."""
    options = {option: [*getattr(asked, option)] for option in LEVEL_OPTIONS}
    for level in filter(None, map(level_named, names)):
        values = options[level.family.option]
        if all(Level(level.family, value).name != level.name for value in values):
            values.append(level.value)
    return {option: tuple(sorted(values)) for option, values in options.items()}


def level_fields(asked: object, named: Callable[[str], Any]) -> dict[str, Any]:
    """Return the dictionaries of a `Result` that hold the levels of some settings. `named` gives each estimate."""
    return {
        attribute: {value: named(Level(family, value).name) for value in getattr(asked, option)}
        for family, option, attribute in _SPELLINGS
    }
