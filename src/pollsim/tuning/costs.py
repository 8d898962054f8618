"""The numbers of backends/costs.py, in customers of a busy system in the lockstep kernel. They are rough."""

# The lockstep kernel. A poll is shared by the lanes, unless each lane draws or goes its own way.
LOCKSTEP_OBSERVING = 2  # for each level of `Observes`
LOCKSTEP_POLL, LOCKSTEP_DRAWN_POLL, LOCKSTEP_ROUTED_POLL = 0.05, 0.3, 0.5
LOCKSTEP_BINOMIAL = 1.5
LOCKSTEP_OWN_CONTROLS, LOCKSTEP_LOOK = 0.5, 0.05

# The general kernel.
CUSTOMER, OBSERVING, JUMP, OWN_CONTROLS = 4, 1, 2, 1
POLL, DRAWN_POLL = 0.3, 2
WORK_AT_A_QUEUE = 0.05  # at each poll, if the work is followed through the switchovers
FUNCTION_CALL = 10  # in customers of that kernel
GPU_SPEEDUP = 400  # over that kernel

# Variates that SciPy draws, and those that it finds by numerical inversion.
SCIPY_STREAM, MOST_FOR_SCIPY, SLOW_SCIPY_STREAM = 2, 4, 1e5

# The start of a replication, in customers of the general kernel: itself, each stream, each queue counted at each time
# of a transient, and each gap before time 0.
START, START_OF_STREAM, COUNT, GAP = 20, 5, 0.1, 0.1

# A single history, in its empty visits: a customer, a leap over a silence, and preparing the leaps.
POLLS_A_CUSTOMER, LEAP, WORTH_LEAPING = 3, 100, 1e6

# A point of a sweep before it has a plan. Its customers are a shortest run, and so many for each queue over the square
# of the precision; its seconds are those of its plan and its estimates.
SHORTEST, FOR_PRECISION = 4000, 10
POINT_SECONDS, GPU_POINT_SECONDS = 0.001, 0.01
