"""Running plans, and what comes of it: `simulate`, its results, and single histories."""
