"""From a plan and its sums to estimates, intervals and doubts. Nothing here runs anything."""
