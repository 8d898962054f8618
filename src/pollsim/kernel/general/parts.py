"""The parts that a model or a run may have, one bit each.

The kernel asks for a part before it does anything on its behalf. Where the bits are known to the compiler, a model
therefore pays only for those that it has.
"""

RINGS = 1 << 0  # without them, a queue is only its oldest customer, who may be yet to come
BATCHES = 1 << 1
PHASES = 1 << 2
SLOTS = 1 << 3  # Poisson arrivals in slotted time
DATES = 1 << 4  # the user gives the times of arrival
CAPACITIES = 1 << 5
SATURATION = 1 << 6
ORDERS = 1 << 7  # other than that of arrival; also if customers leave out of turn
GATES = 1 << 8
GLOBAL_GATES = 1 << 9
REPORT_GATES = 1 << 10
DECREMENTS = 1 << 11  # binomial service is one too
COINS = 1 << 12
FUNCTIONS = 1 << 13
TIME_LIMITS = 1 << 14
WINDOWS = 1 << 15
THRESHOLDS = 1 << 16
SETUPS = 1 << 17
TABLES = 1 << 18
RANDOM_ROUTES = 1 << 19
DRAWN_SWITCHOVERS = 1 << 20
CONTROLS = 1 << 21
CUSTOMER_SUMS = 1 << 22
VISIT_SUMS = 1 << 23
SWITCHOVER_WORK = 1 << 24
LOGS = 1 << 25
CENSUS = 1 << 26
WARPS = 1 << 27  # threads that run in step, and stay together only if each turn of the loop serves one customer
SURPRISES = 1 << 28
SHARED_STOPS = 1 << 29  # priorities or lanes
STEERING = 1 << 30  # the route looks at the queues
PATIENCE = 1 << 31
MOVES = 1 << 32  # from one queue to another
PERIODS = 1 << 33  # of a schedule, which is measured over whole ones
LENGTHS = 1 << 34  # their distributions are observed

FURTHER = SHARED_STOPS | STEERING | PATIENCE | MOVES | PERIODS | LENGTHS
OBSERVERS = VISIT_SUMS | SWITCHOVER_WORK | LOGS | CENSUS
# These look at more than a queue's oldest customer.
NEEDING_RINGS = CAPACITIES | SATURATION | ORDERS | DECREMENTS | FUNCTIONS | THRESHOLDS | OBSERVERS | MOVES | LENGTHS
