"""The names of estimates, as frames and precisions use them."""

WAIT, OVERALL_WAIT, THROUGHPUT, LOSS = BASIC = "wait", "overall_wait", "throughput", "loss"
QUANTILE, TAIL = "quantile", "tail"


def level_name(kind: str, level: float) -> str:
    """Name a quantile or a tail. Rounded, so that the third of np.linspace(0.1, 0.9, 9) is 0.3."""
    return f"{kind}_{level:.15g}"


def levels_named(kind: str, names: list[str]) -> list[float]:
    """Return the levels of the quantiles, or of the tails, among these names."""
    return [float(name.removeprefix(f"{kind}_")) for name in names if name.startswith(f"{kind}_")]
