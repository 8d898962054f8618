"""File formats, logs, units and timestamps."""
