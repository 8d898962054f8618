"""How long a call waits for its workers, in seconds."""

HEALTH_EVERY = 0.2  # between two looks at the workers' health
COUNT_EVERY = 0.5  # between two counts of a cluster's workers
TELL_AFTER = 1.0  # before the user is told that the call is waiting for workers
UNMET_SECONDS = 20.0  # for which a cluster that is not growing may lack the workers that the options ask for
