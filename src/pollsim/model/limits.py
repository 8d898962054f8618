"""Bounds on input, far above real use. Within them memory stays modest and no fourth moment overflows."""

QUEUES = 100_000
MEAN_BATCH = 1_000_000
TABLE_ENTRIES = 1_000_000
WHOLE_NUMBER = 10**15
SMALLEST_NUMBER = 1e-50
LARGEST_NUMBER = 1e50
NAME_LENGTH = 200
FILE_BYTES = 32 * 2**20
REPLICATIONS = 100_000
REPLICATED_QUEUES = 2**24
WORKERS = 100_000
