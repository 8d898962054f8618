"""The tuned numbers of the two kernels on the processor."""

# Beyond these, the lockstep kernel leaves a model to the general one.
MOST_PLACES = 2**13  # in buffers; they take 4 MB in a group
MOST_TIED = 500  # services in a visit; the rounding of so many stays within a tie
MOST_JUMPS = 8  # of phase for each customer; the kernel does not count them towards the end of a chunk
MOST_WINDOWS = 100  # for each customer; with more it pays to skip the empty ones, as the general kernel does

# The general kernel.
SECTIONS = 32  # of the histograms of a whole run
LIGHT_CYCLE = 0.3  # batches in an empty cycle. With fewer, it looks after each visit whether it can skip rounds;
IDLE_ROUNDS = 16  # with more, only after so many empty ones

# The sample from which a single history leaps over empty rounds. It is smaller if it would take too many polls.
LEAP_ROUNDS, LEAST_LEAP_ROUNDS, MOST_LEAP_POLLS = 2**14, 2**8, 2**24
MOST_DROPPED = 1 / 16  # to give it the true mean; eight standard errors of the full sample's
LIGHT_LOOKED_CYCLE = 0.4  # the batches of an empty cycle below which the lockstep kernel skips, if its polls are looks
