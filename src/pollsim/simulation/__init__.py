"""Running plans, and what comes of it: `simulate`, its results, and single histories."""

import sys

# A pickle names a class by its module. Release 0.1.0 had its public results in these.
for _name in ["results.result", "estimation", "estimation.statistics", "paths", "paths.traces", "paths.transients"]:
    sys.modules[f"{__name__}.{_name}"] = sys.modules["pollsim"]
