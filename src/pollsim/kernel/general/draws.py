"""Drawing variates on the processor, from pieces that the caller makes in bulk. A GPU has its own `draw`.

Each queue has a stream for each role, so that variants of a model see common random numbers. The kernel looks at its
status between any two draws from one stream, so none is ever read past its end.
"""

from pollsim.kernel.general.rules import Source
from pollsim.kernel.general.state import NEEDS_VARIATES, System


def draw(system: System, source: Source) -> float:
    if source.stream < 0:
        return source.scale
    stream, server = system.streams[source.stream], system.server
    value = stream.value
    stream.position += 1
    stream.value = system.variates[stream.position]  # a piece has a spare place behind it
    if stream.position == stream.end:
        stream.spent, server.spent = server.spent, source.stream
        server.status |= NEEDS_VARIATES
    return source.scale * value
