"""The tuned numbers of traces and transients."""

FURTHER = 100_000  # customers, beyond as many again, for which a trace waits to see its own served
# Empty visits count as few up to the first number and the second for each customer, but never beyond the third.
FEW, FEW_A_CUSTOMER, MOST_FEW = 200_000, 10, 2_000_000

BLOCKS = 64  # a transient pools its replications into so many, whose spread gives the intervals
WORTH_THREADS = 200  # customers; a shorter replication spends most of its time in Python, which threads cannot share
LEEWAY = 4  # a block may take so many times its share of the budget, since its length is random
