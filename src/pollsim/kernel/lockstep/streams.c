#include "streams.h"

#include <string.h>

int refill(const Supply *supply, Stream *stream) {
    int64_t left = stream->end - stream->position, count = stream->capacity;
    double *fresh = stream->values + MOST_LANES;
    if (stream->sampler.family == CONSTANT && stream->end) { /* the values are still there */
        stream->position = MOST_LANES;
        return 0;
    }
    memmove(fresh - left, stream->values + stream->position, left * sizeof(double));
    stream->position = MOST_LANES - left;
    stream->end = MOST_LANES;
    if (stream->sampler.family != EXTERNAL)
        fill_variates(supply->instructions, &stream->sampler, supply->table, &stream->generator, fresh, count);
    else if ((count = supply->draw_external(supply->owner, stream, fresh)) < 0)
        return -1;
    stream->end += count;
    return 0;
}
