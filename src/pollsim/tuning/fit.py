"""The numbers of `fit`. A level is the chance that a test finds what is not there; docs/fitting.md has the methods."""

# Rows.
FEW_ROWS = 100  # with fewer, a queue gets a warning that the log cannot show its shape
USUAL_QUEUES = 50  # a column with more different names is not suggested as that of the queues
OVERTIME = 0.01  # as a share of the services; fewer may be the last of a day, begun after the last arrival

# Distributions. With parameters from the same data, the Kolmogorov–Smirnov test rejects far less often than its level
# says. So its level is higher than that of the tests of a variance, or of a count.
SHAPE_LEVEL, MOMENT_LEVEL = 0.01, 0.001
MOST_ATOMS = 1000  # of an empirical distribution; more values are grouped, which keeps the model's file short
MOST_TESTED = 2000  # times, at which a family is compared with the data
FEW_VALUES = 3  # so few different times, if they repeat, are a table and not a family
MOST_ERLANG_PHASES = 10  # a more regular time is left to the other families

# Rounded times, and counts.
FEW_TIMES = 10  # fewer show no pattern
NEVER_EMPTY = 20  # an interval with so many arrivals on average is not empty by chance
SELDOM_EMPTY = 6  # arrivals in a step, on average
JITTER, ON_TIME = 0.05, 0.9  # a logger may be late by this share of an interval, and so many gaps must be within that
DISPERSION_LEVEL = 1e-4  # of the test that counts vary as those of Poisson arrivals do
DISPERSION_MATTERS = 1.2  # within this factor of that variance, they pass for Poisson in any case
# Batches that share a rounded time are told apart in so many rounds, unless a step holds too many customers for that,
# or so few batches on average that two hardly ever share one.
SPLIT_ROUNDS, LARGEST_SPLIT, SELDOM_SHARED = 200, 10_000, 0.001

# Closed hours. In days: the shortest break that comes back daily or weekly, the shortest silence that is a closure
# without that, and the shortest opening. Arrivals within a few minutes of each day are a burst, through which the
# server works on.
LEAST_BREAK, LEAST_CLOSURE, LEAST_OPENING = 5 / 1440, 4 / 24, 1.5 / 24
LEAST_OPEN_SHARE = 0.1  # of the time; silences that would leave less are no closures
MOST_MISSING = 0.1  # the share of the time for which counts may be missing
STANDS_OUT = 20  # a silence does if it is so many times the usual gap. Poisson arrivals have one in 10^17 gaps
BREAK_LEVEL = 1e-3  # the chance that bursts would leave the same time of every day empty
MOST_BREAKS = 50  # in a day or a week

# Bursts.
BURSTS_LEVEL = 0.01  # at which gaps count as correlated, so that an MMPP is tried; the likelihood has the last word
LEAST_GAIN = 10  # in the log-likelihood, for a further phase
LEAST_STAYS = 20  # with fewer in a phase its length is a guess, and a trend or a single rush would pass for bursts
LEAST_STEPS = 2  # of the rounding, in a stay; it hides shorter ones
MOST_COMPARED = 100_000  # gaps of the log, and of the MMPP's own trace
SEARCH_REACH = 12.0  # the logarithm of a rate stays within this of its first guess
SEARCH_STEPS = 100  # evaluations of the likelihood, each of which reads all gaps
VAGUE = 0.25  # the information that bounds a draw where the log has none, as on a rate that is all but 0

# Patterns that no model has.
PATTERN_LEVEL = 2e-5  # there are about ten kinds of pattern, so a clean log shows one in 5,000 times
PATTERN_MATTERS = 0.2  # as a share of a rate or of a variance
BLOCKS = [2 * 4**power for power in range(12)]  # the numbers of successive values that are taken together
HARMONICS = 4  # of a day or a week, in which a rush is looked for
TREND_PARTS = 16  # of the log, through whose counts a line is drawn
NEIGHBOURS = 64  # the frequencies on each side from which a wave must stand out
BUSIEST, TESTED_ROWS = 8, 40  # the slower tests look at so many queues, if they have so many rows
COMPLETE = 0.99  # the share of the intervals for which a busy queue must have a count
LONG_SILENCE = 25  # usual gaps

# The judge, which compares the waits of the log's replay with those of the model's own logs.
JUDGE_LEVEL = 5e-5  # in name; the tails of real waits are longer than any formula for them
# Shares of a wait. A smaller difference than the first never counts, and one within the second only widens the
# interval. A model that is known to lack something must be shown to be within that, with a standard error to spare.
HARMLESS, TOLERATED = 0.05, 0.1
NOTABLE, NEAR, PLAIN = 2, 2.5, 10  # standard errors; between the last two, it takes a close look
JUDGED_CUSTOMERS = 30  # a queue with fewer is not judged by itself
MOST_REPLAYED = 4_000_000  # customers; a longer log is judged by a part
# The model's own logs: so many customers in all, in no fewer and no more logs than these. Few do for a plain case.
FIRST_LOOK, CLOSE_LOOK = (1e6, 8, 32), (4e6, 24, 1000)
# The waits that a log itself records differ from its replay's beyond this share, and so many standard errors.
OWN_WAITS_MATTER, OWN_WAITS_SURE = 0.15, 3

# The log's sampling error, from models that are drawn anew. So many draws lie beyond each end of the interval, if they
# are slow, and if theory gives them for few queues.
BEYOND_SLOW, BEYOND_QUICK, FEW_QUEUES = 2, 5, 30
# A draw's run adds its own noise, so it is several times as long as the log, within these numbers of customers.
DRAW_LENGTH, DRAW_CUSTOMERS = 3, (100_000, 1_000_000)
PRECISIONS = 0.002, 0.01  # the bounds on that of the fitted model's own run
UNSEEN = 0.5  # the weight of a time beyond all that were seen, as in Jeffreys's prior
WIDE = 1.5  # an upper end over its estimate
