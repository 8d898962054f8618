"""Pictures of results. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them.

A second picture on the same axes takes new styles and adds to the legend. Journals refuse Type 3 fonts, so drawing
sets Matplotlib's `pdf.fonttype` and `ps.fonttype` to 42, which embeds TrueType.
"""

from pollsim.plots.comparison import comparison
from pollsim.plots.decisions import fit, optimum
from pollsim.plots.histories import timeline, transient
from pollsim.plots.results import tail, waits
from pollsim.plots.shapes import lengths, profile
from pollsim.plots.studies import accuracy, approximations, heavy_traffic
from pollsim.plots.sweeps import sweep

__all__ = [
    "accuracy",
    "approximations",
    "comparison",
    "fit",
    "heavy_traffic",
    "lengths",
    "optimum",
    "profile",
    "sweep",
    "tail",
    "timeline",
    "transient",
    "waits",
]
