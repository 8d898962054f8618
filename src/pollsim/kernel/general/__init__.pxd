# The general kernel: one replication at a time, with explicit queues. Start with state.pxd, then visits.pxd.
