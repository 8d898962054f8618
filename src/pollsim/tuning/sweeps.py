"""The numbers by which a sweep prepares its points, sends them off and stores them. None changes a result."""

# Preparing. Points are made so many at a time, or fewer if that takes longer than results should wait to be stored.
MOST_AT_ONCE, PREPARE_SECONDS = 256, 0.05
AHEAD = 5000  # models that are made ahead, so that memory holds the results of a large sweep but not its models
KNOWN_PARTS = 2000  # whose keys are remembered; keeping more makes work for the garbage collector
SHARING_QUEUES = 32  # the most in a model whose variants share their work
KNOWN_CHANGES = 500  # changed queues and models that a grid keeps for its later points
TAKEN_AT_ONCE = 1000  # finished points, which are then handed on together

# Sending.
WORTH_PROCESSES = 2.0  # seconds of work, for which it pays to start them
LOOK_FIRST = 0.5  # the seconds spent in looking for the longest points, before any is sent
MOST_IN_BATCH = 250
# A finished point is safe only once its batch is back. So a batch is meant to take the first of these times, and once
# it has taken the second it begins no further point.
BATCH_SECONDS, MOST_BATCH_SECONDS = 0.5, 1.5
MOST_SPREAD = 32  # points that the client spreads over a cluster; each takes a thread of its own
LONG_POINT = 5.0  # seconds, during which workers may well join

# Storing, in seconds.
WRITE_SECONDS = 0.1  # between two writes of the finished points
WRITE_PATIENCE = 0.5  # for which finished points wait for the lock, before they are put beside the store
LOCK_SECONDS = 30.0  # for which anything else waits for it
TRY_SECONDS = 0.05  # SQLite waits for a lock in C, where Ctrl-C does not reach; so it gets many short tries
