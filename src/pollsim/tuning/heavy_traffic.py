"""The numbers of the heavy-traffic study. A gap is 1 − load/critical load."""

# A step's length grows as 1/gap², and the last of the default steps needs more than `simulate` allows by default.
STEP_BUDGETS = 10
CLOSER_SHARES = (0.9995, 0.9998, 0.9999, 0.99995, 0.99998, 0.99999)  # further steps, where the limit needs them

MOST_STEPS = 5  # the nearest ones, through which the curve is drawn
LEAST_ERROR = 1e-6  # exact steps can give a limit that is more precise than the exact one beside it

# When the steps support a limit.
WIDEST_GAP = 0.0501  # of the nearest step; a share of 0.95 will do, however it is rounded
# The nearest step must lie so many times closer than the crossover. The exact curves of Markov chains were then within
# a quarter of their limits, and the extrapolation within three quarters of its half-width.
PAST_CROSSOVER = 3
LONGEST_REACH = 0.5  # from the nearest step to the limit, as a share of the greatest limit
DISAGREEMENT = 2  # half-widths between the limit and that of theory
