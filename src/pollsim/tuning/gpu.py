"""The tuned numbers of a run on a GPU. docs/gpu.md describes its method."""

REPLICATIONS = 64  # each pools threads; their number does not limit the threads, and Student's quantile is near normal

# A thread's start. Each warm-up of the plan's length cuts what is left of it by e^DECAY: it holds 3 diffusion times.
DECAY = 3
START_BIAS = 0.02  # the most that it may add to an estimate from N customers, as a share of 1/√N
COUNTED_PER_DISCARDED = 4  # the least; with more, a short run would have too few threads
USUAL_LENGTH = 2**15  # customers, which take a thread some tenths of a second; Ctrl-C waits for a launch to end
MOST_LENGTH = 2**21  # beyond it a few threads would work for seconds on end, and a core is a hundred times as fast
UNASKED = 2**20  # customers that a run may count though it was asked for fewer, since they take no longer
LEAST_THREADS = 1000  # of a transient; fewer are no faster than one core
MOST_STEPS = 2**24  # in a stretch; a thread then draws under 2^32 variates, as their counter demands
SPARE_STEPS = 64  # a stretch may take so many times the steps that it is expected to

# Launches. An H100 holds about 100,000 threads at once, and the last of them run on while it empties.
THREADS = 2**18
JOB_BYTES = 2**30
MEMORY_SHARE = 0.5  # of what is free, since other processes may share the device
FIRST_RING, RING_SPREAD, RING_GROWTH = 64, 4, 4  # a ring that was too small costs a job; a large one only memory
POINTS_AT_ONCE = 128  # of a sweep, in each worker
PATIENCE = 1.0  # seconds for which jobs wait for a point that is still at work on the processor

STRETCHES = 4  # the first is compared with the others, to check the warm-up
WINDOWS = 16  # for the controls' coefficients, from each of the first threads
WINDOWED_THREADS = 2 * REPLICATIONS

WORTH_PROCESSES = 6.0  # seconds of work in a sweep; each process must import Numba and open the device
