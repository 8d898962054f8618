"""The numbers by which `compare` takes differences to a precision of their own."""

# A difference is told from 0 only beyond so many standard errors. A run looks at it some ten times, and under a coarse
# precision it would else stop at the first look that chance had made large.
DISTINCT = 4
# Default budgets, for a difference that they are likely to be enough for. With two limited queues, ±5% of what a change
# of 1% in a switchover does takes one and a half.
BUDGETS = 4
IMPLIED = 0.1  # the finest precision that it implies of its measure; a finer one could prolong a hopeless run
USUAL_SHARE = 0.2  # of its measure, that a difference is taken to be when the replications and the controls are chosen
