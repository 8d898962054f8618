/* Buffered streams of variates.
 *
 * All lanes, and all queues whose distributions differ only in scale, draw from one stream. They stay independent,
 * because each variate is used once, and who gets it is settled before it is looked at. */
#ifndef POLLSIM_STREAMS_H
#define POLLSIM_STREAMS_H

#include "lanes.h"
#include "variates.h"

typedef struct {
    double *values; /* room for MOST_LANES that were left over, then `capacity` fresh ones */
    int64_t position, end, capacity;
    Sampler sampler;
    Generator generator;
} Stream;

typedef struct {
    InstructionSet instructions;
    const TableRow *table;
    void *owner;
    int64_t (*draw_external)(void *owner, Stream *stream, double *out); /* how many, or -1 with an exception set */
} Supply;

/* Returns -1 if `draw_external` failed. It is out of line, to leave the registers to the service loops. */
COLD int refill(const Supply *supply, Stream *stream);

#endif
