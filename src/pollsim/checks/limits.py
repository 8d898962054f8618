"""Bounds on input and on runs, far above real use. Within them memory stays modest and no fourth moment overflows."""

QUEUES = 100_000
MEAN_BATCH = 1_000_000
TABLE_ENTRIES = 1_000_000
SERIES_PARAMETER = 10_000
WHOLE_NUMBER = 10**15
SMALLEST_NUMBER = 1e-50
LARGEST_NUMBER = 1e50
NAME_LENGTH = 200
FILE_BYTES = 32 * 2**20
LOG_BYTES = 256 * 2**20
LOG_CELLS = 100_000_000  # of a Parquet file, which may unpack to far more than its size
WORKBOOK_BYTES = 128 * 2**20  # unpacked; so many take about half a minute to read
WORKBOOK_CELLS = 10_000_000
REPLICATIONS = 100_000
REPLICATED_QUEUES = 2**24
WORKERS = 100_000
RESULT_BYTES = 2**30
MODEL_DEPTH, STUDY_DEPTH = 30, 20  # of tables within tables
HEADER_ROWS = 100  # the first rows of a table, among which its header must be
PHASES = 100
PHASE_JUMPS = 200  # on average, in one draw of a phase-type time; the kernels make each of them
TIME_RATIO = 2.0**36  # of a gap to the times that make up a wait; a double then still resolves 1/100,000 of those
LEVELS = 1000  # quantiles or tails
GRID_POINTS = 10_000_000
RANGE_VALUES = 100_000  # in first:last:step on the command line
VARIANTS = 1000  # of a comparison; all are in memory at once
CANDIDATES = 200_000  # of `optimize`
FITTED_QUEUES = 1000
COUNTED_CUSTOMERS = 20_000_000  # in a log of counts
TRACED_CUSTOMERS = 2_000_000
REPLAYED_CYCLES = 2.0**40  # before the last arrival; a double then still resolves 1/4,000 of one
WAITING_AT_START = 2**22
TRANSIENT_ESTIMATES, TRANSIENT_REPLICATIONS = 2**18, 10**9

# Bounds on what a run may do, beyond which it would not end in any reasonable time, or would fill the memory.
CYCLE = 3e8  # customers in one cycle of all replications together, unless more are allowed
POLLS_PER_BATCH = 1e7  # made one at a time
REPLAYED_POLLS = 1e9
UNVISITED = 2**14  # calls of a controller, and customers at queues that it has never gone to
IDLE_VISITS = 2**31  # in a row; twice what a replay may need
TRANSIENT_STEPS = 2**28  # the visits and services of one replication
LOST_AT_ONCE = 2**30  # beyond the customers that a stretch was to count
RING_PLACES = 2**24  # for those who wait in one replication
TRACED_ROWS = 2**23  # customers and visits
WAITING = 2**25  # in all paused replications together
HISTOGRAM_COUNTS = 2**27
