"""The work beyond which theory gives up a result, or settles for a bound."""

SOLVED_QUEUES = 1000  # for the exact waits. Time grows as N³ and memory as N²: this many take seconds and some 200 MB
INTERPOLATED_QUEUES = 20  # each queue needs 2^(N − 1) vacation models: this many take about a second
COMPARED_QUEUES = 1000  # in the search for a symmetry, where each has a row of probabilities or of times
TIME_LIMIT_TERMS = 10_000  # in the sum for the mean number of services within a time limit

# A finite buffer. Time grows as the square of the capacity, and as its product with the values of a tabulated service.
MOST_CAPACITY, BUFFER_PRODUCTS = 10_000, 10**6

# Transforms. The unit of these budgets is one exponential.
CALL_COST = 200  # NumPy's overhead
RESTING_BUDGET = 1e7  # about a second: every simulation of a slotted model that rests asks for its exact waits
DISTRIBUTION_BUDGET = 2e8  # for each call of a wait's distribution: some twenty seconds
DISTRIBUTION_VISITS = 3000  # N/(1 − ρ), to which the work is proportional; more would outrun the budget
TRANSFORM_PRODUCTS = 2**20  # of points and table entries, held at one time
