"""The numbers that were tuned and not derived, each with its reason.

Those of a run are here, and docs/intervals.md describes its methods. Every other subject has a module.

"Sets n" says that, without the number, the warm-up or the shortest run changes by over a tenth in n of the 36 models
whose coverage `make validate` measures.
"""

from pollsim.tuning import comparison, costs, fit, gpu, heavy_traffic, histories, kernels, race, sweeps, theory, workers

# Budgets. Their unit is a customer of a busy system in the lockstep kernel, and a core serves SPEED of those a second.
SPEED = 1e8
DEFAULT_BUDGET = 40 * SPEED
ALWAYS_AFFORDABLE = 0.3 * SPEED  # for a warm-up or a pilot, however short the run itself is
TO_JUDGE_STABILITY = 10 * SPEED
WORTH_SPREADING = 0.02 * SPEED  # waking the workers takes about as long
LOOK = 0.00025 * SPEED  # what it costs to pause after a stage and work out the estimates

# The warm-up of a replication. After 3 diffusion times, a reflected Brownian motion that started at 0 is 0.3% short of
# its mean. Other transients die at a plain exponential rate, but in systems whose intervals are narrow. Controls also
# take away most of what is left of a transient, so with them half of these two is enough.
WARMUP_DIFFUSIONS = 3  # sets 29
WARMUP_DRAINS = 10  # sets 28
CONTROLLED_WARMUP = 0.5
WARMUP_CUSTOMERS = 20  # sets 20
WARMUP_GROWTH = 4  # the least, if the waits still rose after it; the runs that are thrown away then cost a third more

# The shortest run, over all replications. Below it the error is too skewed for Student's interval.
SHORTEST_DIFFUSIONS = 1000  # sets 30
CONTROLLED_DIFFUSIONS = 150  # with 100, two queues that near their limits together cover in only 93% of runs
SHORTEST_DRAINS = 100  # sets 1, whose switchovers are long
SHORTEST_RARE_EVENTS = 700  # sets 11; the sum of so many has an error of about 4%
SHORTEST_CUSTOMERS = 10_000  # sets 23
SHORTEST_BATCHES = 1000  # at each queue; a quiet one has its own skewness
WITHOUT_CONTROLS = 2  # most of the skewness goes with the variance that controls remove
WILD_SCV = 1000.0  # stands in for an infinite variance, which would make every length infinite

# Replications. Student's quantile for 16 is within 9% of the normal one.
LEAST_REPLICATIONS = 16
COUNTED_PER_DISCARDED = 8
# Replications that nobody asked for may hold so many queues, and so many counts of histograms.
UNASKED_QUEUES, UNASKED_COUNTS = 2**21, 2**25

# Groups for many cores. A seed must give one result on any machine, so a run on a single core pays for them too.
MOST_GROUPS = 128
GROUP_WORK = 0.25 * SPEED  # the least; a cluster takes some hundredths of a second to hand a group over and back
COUNTED_PER_DISCARDED_FOR_CORES = 32
CUSTOMERS_A_POLL = 128  # over all lanes. With so many, groups of 1 to 32 lanes were at most a fifth slower than 64

# The stages of a run to a precision. Looks at an interval that is nearly narrow enough would stop on a lucky one.
FIRST_STAGE = 3  # the shortest run over its length
WORTH_A_LOOK = 6 * LOOK  # a first stage may be so long; an earlier look would save less than it costs
OVERSHOOT = 1.3  # standard errors of the need; one stage in ten then falls short of it
APPROACH = 0.5  # of the need, while that is far off: a short run can overstate it twofold
LEAST_GROWTH, MOST_GROWTH = 1.6, 10
# The first stage gives the quietest queue so many batches over the square of the precision, as far as they cost no more
# than so many looks. Five in six runs of three limited queues then reach ±5% in one stage.
FIRST_BATCHES, FIRST_LOOKS = 20, 3

# The pilot. Von Neumann's ratio is 2 ± 0.2 for independent pieces, 0.5 for a random walk and 0.2 for a trend.
PILOT_REPLICATIONS, PILOT_PIECES, PILOT_WINDOW = 16, 8, 256
INDEPENDENT = 1.4  # sets 4
WARMUP_DRIFTS = 1.25  # sets the same 4
# Without the next two, test_replications_that_stay_apart_are_a_doubt gets no warning.
MOST_APART = 8  # the variance between replications over that within them is 1 ± 0.4 for independent pieces
CROWD = 256  # the customers with which it fills a buffer, to find a function's second steady state

# Crowds, from which a model must come back if it has one steady state. Each customer may cost a call of a function, so
# only small ones are followed down. A large one must fall by CROWD_FALL, which chance cannot do against a drift of 1%.
CROWD_GROWTH, FOLLOWED_CROWD, LARGEST_CROWD, CROWD_FALL = 4, 2**11, 2**16, 512

# Heavy tails. A run meets none of the events that it expects 3.7 of once in 40 runs, as often as an upper end may fail.
MET_AT_LEAST = 3.7
LONGEST_AFTERMATH = 0.1  # as a share of a replication, whose end cuts a longer one short
HEAVIEST_ORDER = 6  # with a finite moment of this order, the waiting that long events cause has a finite skewness

# What the replications of a transient have not seen.
AMPLIFIED = 2  # a stream whose rate is off by a share can move a mean by more, as the queues feed each other
MOST_CLUSTERED = 1000.0  # stands in for the scv of gaps that have no variance

# A backlog that drifts doubles when the run does. Near the critical load it grows by √2 on average, and erratically.
SUSPECT_GROWTH, STEADY_GROWTH = 1.6, 1.25
DRIFTING = 3  # the mean of a backlog without drift is 1.3 of its standard deviations
LEAST_CEILING = 2**18

# An interval exists if half of the replications, or so many, saw what it measures.
ENOUGH_WITNESSES = 32
LEAST_CONTROLLED = 12  # with fewer replications, fitting coefficients costs more than it can be trusted to save
WELL_SEEN_EVENTS = 100

# Doubts.
FEW_BATCHES = 100
SHORT_WIDENING = 0.25  # of an interval, for each unit of skewness beyond that of the shortest run
UNFINISHED, STARVED = 0.02, 0.2  # the shares of all waiting that belong to those who still wait
LONG_BEAT = 0.1  # as a share of a replication
LEAST_RISE = 0.01  # of the waits after the warm-up; fixed schedules have next to no error, so any rise would show
CERTAIN = 1 - 1e-9  # the means of short stretches are skewed; 1 - 1e-7 gave a false alarm in some thousands of runs

# Controls from the state. Their number grows as the square of the tracks, and the cost of fitting them as its square.
MOST_TRACKS = 6  # up to 118 controls
TRACKS_BESIDE_OWN = 2  # with the queues' own controls; near a critical load, 6 took up to three times as long
SLOW_QUEUE = 500  # customers of relaxation; if all queues have more, their own controls save less than they cost
MOST_PRODUCTS = 2**19  # that one window adds to the fit; a fold's then take 4 MB
# Readings in a relaxation time. With fewer, a model that has the law took twice as long or more, for a tenth less
# variance. More would save next to nothing, since the state hardly moves between two of them.
LEAST_READINGS, MOST_READINGS = 8, 1000
LEAST_WINDOW = 256  # customers of a replication; each window is a call into the kernel
USUAL_WINDOWS = 1024  # a short run shortens its windows to have so many
WINDOWS_IN_AGE = 32  # a window is at least this share of the run so far, so their number grows as a logarithm
LEAST_WINDOWS_IN_AGE = 8  # the same where many replications give windows enough
WINDOWS_A_CONTROL = 8  # errors in the coefficients then add about an eighth to the variance
SHORTEST_CONTROLLED = 16_000  # customers, for the queues' own controls
SHORTEST_TRACKED = 40_000  # with tracks; with 22,000, two limited queues at load 0.6 covered in only 93% of runs
FOLDS = 8  # each fit has seven eighths of the data
WINDOWED_REPLICATIONS = 256  # later ones are corrected, but add nothing to the coefficients
OWN_SAVING = 10  # a cautious guess at the variance that those save; it is 20 to 100 on most models
TAME_GAPS = 50  # the most that a gap's fourth moment may be over its second's square; 6 if it is exponential
TIED_FOLDS = 1.5  # what their ties add to the variance, over the controls for each window; 8/7 if all were normal
UNSEEN_MEETINGS = 2  # of batches, that a run may have missed
PRIOR_WINDOWS = 0.1  # without it, a quiet queue's rare events cost two thirds of the saving; 2 cost a tenth of it
RIDGE = 1e-4  # it keeps controls that nearly repeat each other apart; 1e-2 lost much of the saving in heavy traffic
