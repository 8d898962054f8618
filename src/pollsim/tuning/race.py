"""The numbers of the race by which `optimize` finds the best point."""

FIRST_LOOK = 2**17  # customers; each later look counts twice as many as the last
# A look that may well settle nothing counts at most so many customers, or this share of the longest look.
PATIENCE, PATIENT_SHARE = 2**26, 32
BASELINE_EFFORT = 2**22  # the least customers for the model as it was given; they take some hundredths of a second
NEGLIGIBLE_LOSS = 1e-5  # about one customer of a first look

SLOPE_REACH = 3  # standard errors, over which the slopes of a cost function are taken
MOST_EDGED = 30  # different bounds on one quantile; every look estimates three tails for each
# A look pools the errors of its replications into batches. With many queues it keeps fewer, to bound their number.
MOST_BATCHES, LEAST_BATCHES, MOST_ERRORS = 128, 32, 2048
