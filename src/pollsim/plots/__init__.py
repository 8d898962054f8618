"""Pictures of results. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from pollsim.plots.comparison import comparison
from pollsim.plots.decisions import fit, optimum
from pollsim.plots.histories import timeline, transient
from pollsim.plots.results import tail, waits
from pollsim.plots.studies import accuracy, heavy_traffic
from pollsim.plots.sweeps import sweep

__all__ = [
    "accuracy",
    "comparison",
    "fit",
    "heavy_traffic",
    "optimum",
    "sweep",
    "tail",
    "timeline",
    "transient",
    "waits",
]
