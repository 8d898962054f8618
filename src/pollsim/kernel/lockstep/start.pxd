# The start of a group: empty systems, and every server about to poll the first stop.

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t, uint64_t

from ..common.controls cimport begin_readings
from .arrivals cimport draw, pass_phases
from .backlogs cimport find_triggers, new_node
from .chains cimport stop_lanes
from .control cimport measure
from .lanes cimport MOST_LANES
from .rules cimport FITTED, Rule
from .state cimport Backlog, Server, System
from .trace cimport BATCH, INTERARRIVAL, SERVICE, record


cdef inline int begin(System *system, const double *first_arrivals) except -1:
    """The first arrivals have a row for each queue. For modulated ones, they say when the first phase begins."""
    cdef Server *server = system.server
    cdef int64_t queue, lane
    for lane in range(system.width):
        server.now[lane] = server.gate[lane] = 0 if lane < system.lanes else NAN
        server.last[lane], server.set_up_for[lane] = system.stop_count - 1, -1
    for queue in range(system.size):
        server.at = queue
        for lane in range(system.lanes):
            begin_queue(system, &system.rules[queue], lane, first_arrivals[queue * system.lanes + lane])
        if system.rules[queue].threshold > 1:
            find_triggers(system, &system.rules[queue], ~<uint64_t>0 >> (MOST_LANES - system.lanes))
    server.at = system.stops[0].queue
    if system.route_stream >= 0:  # the first poll is made without a move
        for lane in range(system.lanes):
            system.polls[lane] = 1
        stop_lanes(system, system.vectors.at_most(system.triggers, server.now, system.width))
    if system.controls.tracks:
        measure(system)
        begin_readings(&system.controls, system.width)
    return 0


cdef inline int begin_queue(System *system, const Rule *rule, int64_t lane, double first) except -1:
    cdef int64_t cell = system.server.at * system.width + lane
    cdef Backlog *backlog
    record(system, INTERARRIVAL, lane, first)
    if rule.phases >= 0:
        system.phase_ends[cell] = first
        pass_phases(system, rule, lane, &first)
    cdef double size = draw(system, rule.batch) if rule.batch.stream >= 0 else 1
    record(system, BATCH, lane, size)
    system.heads[cell], system.batch_left[cell] = -INFINITY if rule.saturated else first, <int64_t>size
    system.triggers[cell] = system.heads[cell] if rule.threshold else -INFINITY
    if rule.backlogs >= 0:
        backlog = &system.backlogs[rule.backlogs * system.width + lane]
        if not system.server.free_nodes:
            system.add_nodes(system.supply.owner)
        backlog.next_time = first
        backlog.first = backlog.last = new_node(system, first, <int64_t>size)
    if rule.reports:
        system.left_at[cell] = -INFINITY
    if rule.flags & FITTED:
        system.next_services[cell] = draw(system, rule.service)
        record(system, SERVICE, lane, system.next_services[cell])
    return 0
