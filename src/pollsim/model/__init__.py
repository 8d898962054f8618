"""What is simulated: distributions, arrivals, policies, queues, the system, and its files."""

from pollsim.model.descriptions import CLASSICAL, Coverage, Process
from pollsim.model.destinations import labelled
from pollsim.model.distributions import Distribution
from pollsim.model.part import Part, kept, require_known, text_keys
from pollsim.model.queue import Queue, can_lose, discipline_of, order_of, overheads_of, process_of, usual_switchover
from pollsim.model.system import (
    Model,
    as_offered,
    as_served,
    has_equal_loads,
    has_memory,
    has_shared_stops,
    leaders_of,
    load,
    moves_of,
    names_of,
    rates_of,
    read_model,
    route_of,
    rows_of,
    steps_of,
    uncovered,
)
