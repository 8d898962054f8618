"""The lockstep kernel: up to 64 replications side by side. Start with state.pxd, then visits.pxd."""
