"""Drawing variates one at a time, in place of general/draws.py. common/variates.h defines the families.

A variate is a function of a key and a counter, by Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011). The counter
holds the thread's number, so no two threads can overlap. A thread has a single stream, whose position stays in a
register; or, to pair variants of a model, one with a key of its own for each queue and role.
"""

import math
from typing import Any, NamedTuple

from numpy import uint64

from pollsim.kernel.common.primitives import Record, truncate
from pollsim.kernel.general.rules import Source
from pollsim.kernel.general.state import has

# Further parts of a model: whether each queue and role has a stream of its own, and the families that it draws from.
PAIRED = 1 << 32
UNIFORM, EXPONENTIAL, ERLANG, GAMMA, LOGNORMAL, HYPEREXPONENTIAL, GEOMETRIC, WEIBULL, PARETO, TABLE, PHASE_TYPE = (
    PAIRED << family for family in range(1, 12)
)
_LOW, _HALF = uint64(0xFFFFFFFF), uint64(32)


class Generator(Record):
    key: int
    thread: int
    position: int


class Sampler(Record):
    family: int
    first: float
    second: float


class TableRow(Record):
    share: float
    value: float
    alias: float


class Streams(NamedTuple):
    generator: Generator
    positions: list[int]  # of each stream, if paired
    salts: list[int]
    samplers: list[Sampler]
    table: list[TableRow]


def philox(key: int, low: int, high: int) -> Any:
    """Return the first 64 of the 128 bits that belong to a counter."""
    key_0, key_1 = uint64(key) & _LOW, uint64(key) >> _HALF
    word_0, word_1, word_2, word_3 = uint64(low) & _LOW, uint64(low) >> _HALF, uint64(high) & _LOW, uint64(high) >> _HALF
    for _ in range(10):
        first, second = word_0 * uint64(0xD2511F53), word_2 * uint64(0xCD9E8D57)
        word_0, word_2 = (second >> _HALF) ^ word_1 ^ key_0, (first >> _HALF) ^ word_3 ^ key_1
        word_1, word_3 = second & _LOW, first & _LOW
        key_0, key_1 = (key_0 + uint64(0x9E3779B9)) & _LOW, (key_1 + uint64(0xBB67AE85)) & _LOW
    return word_0 << _HALF | word_1


def uniform(system: Any, stream: int) -> float:
    """Return the midpoint of one of 2^52 equal cells, so never 0 or 1."""
    streams, generator = system.streams, system.streams.generator
    if has(system, PAIRED):
        key, position = generator.key ^ streams.salts[stream], streams.positions[stream]
        streams.positions[stream] = position + 1
    else:
        key, position = generator.key, generator.position
        generator.position = position + 1
    return (float(philox(key, position, generator.thread) >> uint64(12)) + 0.5) * 2.0**-52


def exponential(system: Any, stream: int) -> float:
    return -math.log(uniform(system, stream))


def normal(system: Any, stream: int) -> float:
    return math.sqrt(2 * exponential(system, stream)) * math.cos(2 * math.pi * uniform(system, stream))


def gamma(system: Any, stream: int, shape: float) -> float:
    """Marsaglia and Tsang's method. A shape below 1 is reached from the one above it."""
    offset = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        deviate = normal(system, stream)
        root = 1 + deviate / math.sqrt(9 * offset)
        cube = root * root * root
        if root > 0 and exponential(system, stream) + deviate * deviate / 2 + offset * (1 - cube + math.log(cube)) > 0:
            return offset * cube * (math.exp(-exponential(system, stream) / shape) if shape < 1 else 1.0)


def from_table(system: Any, stream: int, start: int, rows: int) -> float:
    row = system.streams.table[start + truncate(uniform(system, stream) * rows)]
    return row.value if uniform(system, stream) < row.share else row.alias


def phase_type(system: Any, stream: int, start: int, phases: int) -> float:
    """The table has phases + 1 choices for each phase and for the start, and then each phase's mean stay."""
    time, phase = 0.0, phases
    while True:
        phase = truncate(from_table(system, stream, start + phase * (phases + 1), phases + 1))
        if phase == phases:
            return time
        time += system.streams.table[start + (phases + 1) * (phases + 1) + phase].value * exponential(system, stream)


def variate(system: Any, stream: int) -> float:
    sampler = system.streams.samplers[stream]
    family = PAIRED << sampler.family
    if has(system, UNIFORM) and family == UNIFORM:
        return sampler.first + sampler.second * uniform(system, stream)
    if has(system, TABLE) and family == TABLE:
        return from_table(system, stream, truncate(sampler.first), truncate(sampler.second))
    if has(system, ERLANG) and family == ERLANG:
        product = 1.0
        for _ in range(truncate(sampler.first)):
            product *= uniform(system, stream)
        return -math.log(product)
    if has(system, GAMMA) and family == GAMMA:
        return gamma(system, stream, sampler.first)
    if has(system, LOGNORMAL) and family == LOGNORMAL:
        return math.exp(sampler.first + sampler.second * normal(system, stream))
    if has(system, PHASE_TYPE) and family == PHASE_TYPE:
        return phase_type(system, stream, truncate(sampler.first), truncate(sampler.second))
    value = exponential(system, stream)
    if has(system, HYPEREXPONENTIAL) and family == HYPEREXPONENTIAL:
        return value if uniform(system, stream) < sampler.first else sampler.second * value
    if has(system, GEOMETRIC) and family == GEOMETRIC:
        return truncate(sampler.first * value) + 1.0
    if has(system, WEIBULL) and family == WEIBULL:
        return math.pow(value, sampler.first)
    return math.exp(sampler.first * value) if has(system, PARETO) and family == PARETO else value


def draw(system: Any, source: Source) -> float:
    return source.scale if source.stream < 0 else source.scale * variate(system, source.stream)
