"""What is simulated: distributions, arrivals, policies, queues, the system, and its files."""
