"""A commented model file to start from."""

_STARTER = """\
# A polling system for pollsim: one server visits these queues. Use one unit of time throughout.

format = 1
time = "continuous"   # or "slotted", in which every time is a whole number of slots
routing = "cyclic"    # or one of these, with the queues numbered from 0:
# routing = { type = "table", order = [0, 1, 0, 2, 0, 3] }
# routing = { type = "random", probabilities = [0.4, 0.2, 0.2, 0.2] }
# routing = { type = "markov", matrix = [[0, 0.5, 0.5, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]] }

[[queues]]
name = "busy"         # optional

# `rate` counts batches in a unit of time, and `batch` is the number of customers in one.
arrivals = { type = "poisson", rate = 0.3, batch = 1 }
# arrivals = { type = "renewal", interarrival = { type = "erlang", k = 2, mean = 4 } }
# arrivals = { type = "on-off", rate = 0.9, on = { type = "exponential", mean = 10 }, off = 20 }
# arrivals = { type = "mmpp", rates = [0.1, 0.5], generator = [[-0.01, 0.01], [0.01, -0.01]] }

# A time is a number or a distribution. `scv` is the variance over the squared mean.
service = { type = "exponential", mean = 1.0 }
# service = { type = "gamma", mean = 1.0, scv = 0.5 }
# service = { type = "uniform", low = 0.5, high = 1.5 }
# service = { type = "discrete", values = [0.5, 2], probabilities = [0.75, 0.25] }

switchover = 0.25     # the time to go from this queue to the next
# switchover_to = { quiet = 0.5 }   # other times to particular queues, by name or index

policy = "exhaustive"
# policy = "gated"
# policy = { type = "limited", k = 3, gated = false }
# policy = { type = "decrementing", k = 1 }
# policy = { type = "bernoulli", p = 0.8 }
# policy = { type = "time-limited", limit = 5 }
# policy = { type = "binomial", p = 0.5 }
# policy = { type = "gated", gate = "report" }
# policy = { type = "window", length = 5 }

# threshold = 3       # the server passes on if it finds fewer
# setup = 0.5         # a time spent at the start of each visit that meets the threshold
# capacity = 20       # counts the customer in service; those who do not fit are lost
# order = "lcfs"      # or "random"; "fcfs" is the default

[[queues]]
name = "quiet"
count = 3             # three identical queues
arrivals = { type = "poisson", rate = 0.1 }
service = 1.0
switchover = 0.25
policy = "gated"
"""


def starter_model() -> str:
    """Return the text of a TOML model file that runs as it is, and shows the other choices in comments."""
    return _STARTER
