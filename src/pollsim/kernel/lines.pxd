# Counting those present at a queue, where their number is needed.

from libc.stdint cimport int64_t

from .noise cimport add_surprise, batch_surprise
from .state cimport BATCH, INTERARRIVAL, Account, Line, Node, Rule, Server, System
from .streams cimport take
from .trace cimport record


cdef inline int64_t draw_size(System *system, const Rule *rule, int64_t lane) except -1 nogil:
    cdef double size = take(&system.supply, &system.streams[rule.streams[BATCH]]) if rule.streams[BATCH] >= 0 else 1
    record(system, BATCH, lane, size)
    return <int64_t>size


cdef inline int count_batch(System *system, const Rule *rule, Line *line, int64_t lane) except -1 nogil:
    """Count the batch at the scout, and keep the draws that lead to the next."""
    cdef Server *server = system.server
    cdef int64_t index = server.free_node
    if index:
        server.free_node = system.nodes[index].following
    else:
        index = server.nodes_used = server.nodes_used + 1
        if index >= system.node_capacity:
            system.add_nodes(system.supply.owner)
    cdef Node *node = &system.nodes[index]
    node.interval = rule.scales[INTERARRIVAL] * take(&system.supply, &system.streams[rule.streams[INTERARRIVAL]])
    record(system, INTERARRIVAL, lane, node.interval)
    node.size, node.following = draw_size(system, rule, lane), 0
    if system.controlled:
        add_surprise(system, lane, batch_surprise(rule, node.interval, node.size))
    if rule.saturated:  # the server never comes to this batch, so it is counted but not kept
        node.following, server.free_node = server.free_node, index
    elif line.first:
        system.nodes[line.last].following = index
    else:
        line.first = index
    line.last = index
    line.present += line.scout_size
    line.scout += node.interval
    line.scout_size = node.size
    return 0


cdef inline Line *count_present(System *system, const Rule *rule, int64_t lane) except NULL nogil:
    """Count all who have come by now, and return the line."""
    cdef Line *line = &system.lines[rule.lines * system.width + lane]
    while line.scout <= system.server.now[lane]:
        count_batch(system, rule, line, lane)
    return line


cdef inline int follow_line(System *system, const Rule *rule, int64_t lane, double gate) except -1 nogil:
    """Take out the customer just served, and tell whether the visit may go on."""
    cdef Server *server = system.server
    cdef Line *line = count_present(system, rule, lane)
    cdef Account *account = &system.accounts[server.at * system.width + lane]
    cdef double *head = &system.heads[server.at * system.width + lane]
    cdef int64_t index
    cdef double previous = head[0]
    line.present -= 1
    if rule.saturated:
        return line.present > server.floor[lane]
    if not line.first:  # rounding has left the scout a hair after the head, with a service too short to help
        count_batch(system, rule, line, lane)
    account.batch_left -= 1
    if account.batch_left == 0:
        index = line.first
        line.first, account.batch_left = system.nodes[index].following, system.nodes[index].size
        # Where the head reaches the scout, end any drift between their roundings.
        head[0] = head[0] + system.nodes[index].interval if line.first else line.scout
        system.nodes[index].following, server.free_node = server.free_node, index
        server.weighted_heads[lane] += rule.load * (head[0] - previous)
    return head[0] <= gate and (rule.decrement == 0 or line.present > server.floor[lane])
