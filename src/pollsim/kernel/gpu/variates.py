"""Drawing variates one at a time, in place of general/draws.py. common/variates.h defines the families.

A uniform is a function of a key and a counter, by Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011). The counter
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
PAIRED = 1 << 40
UNIFORM, EXPONENTIAL, ERLANG, GAMMA, LOGNORMAL, HYPEREXPONENTIAL, GEOMETRIC, WEIBULL, PARETO, TABLE, PHASE_TYPE = (
    PAIRED << family for family in range(1, 12)
)
_LOW, _HALF = uint64(0xFFFFFFFF), uint64(32)

Name = tuple[int, int, int]  # of a variate: the key, its position in its stream, and the thread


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


class Families(NamedTuple):
    parts: int
    table: list[TableRow]


def philox(key: int, low: int, high: int) -> Any:
    """Return the first 64 of the 128 bits that belong to a counter."""
    key_0, key_1 = uint64(key) & _LOW, uint64(key) >> _HALF
    word_0, word_1, word_2, word_3 = (
        uint64(low) & _LOW,
        uint64(low) >> _HALF,
        uint64(high) & _LOW,
        uint64(high) >> _HALF,
    )
    for _ in range(10):
        first, second = word_0 * uint64(0xD2511F53), word_2 * uint64(0xCD9E8D57)
        word_0, word_2 = (second >> _HALF) ^ word_1 ^ key_0, (first >> _HALF) ^ word_3 ^ key_1
        word_1, word_3 = second & _LOW, first & _LOW
        key_0, key_1 = (key_0 + uint64(0x9E3779B9)) & _LOW, (key_1 + uint64(0xBB67AE85)) & _LOW
    return word_0 << _HALF | word_1


def uniform(name: Name, index: int) -> float:
    """Return one of a variate's uniforms: the midpoint of one of 2^52 equal cells, so never 0 or 1."""
    return (float(philox(name[0], name[1] << 32 | index, name[2]) >> uint64(12)) + 0.5) * 2.0**-52


def exponential(name: Name, index: int) -> float:
    return -math.log(uniform(name, index))


def normal(name: Name, index: int) -> float:
    return math.sqrt(2 * exponential(name, index)) * math.cos(2 * math.pi * uniform(name, index + 1))


def gamma(name: Name, shape: float) -> float:
    """Marsaglia and Tsang's method. A shape below 1 is reached from the one above it."""
    offset, index = (shape + 1 if shape < 1 else shape) - 1 / 3, 1
    while True:
        deviate = normal(name, index)
        root = 1 + deviate / math.sqrt(9 * offset)
        cube = root * root * root
        if root > 0 and exponential(name, index + 2) + deviate * deviate / 2 + offset * (1 - cube + math.log(cube)) > 0:
            return offset * cube * (math.exp(-exponential(name, 0) / shape) if shape < 1 else 1.0)
        index += 3


def from_table(name: Name, index: int, table: list[TableRow], start: int, rows: int) -> float:
    row = table[start + truncate(uniform(name, index) * rows)]
    return row.value if uniform(name, index + 1) < row.share else row.alias


def phase_type(name: Name, table: list[TableRow], start: int, phases: int) -> float:
    """The table has phases + 1 choices for each phase and for the start, and then each phase's mean stay."""
    time, phase, index = 0.0, phases, 0
    while True:
        phase = truncate(from_table(name, index, table, start + phase * (phases + 1), phases + 1))
        if phase == phases:
            return time
        time += table[start + (phases + 1) * (phases + 1) + phase].value * exponential(name, index + 2)
        index += 3


def variate(model: Any, name: Name, sampler: Sampler) -> float:
    """A kernel draws in some thirty places, so a model with many families calls this, and does not inline it."""
    family, first, second = PAIRED << sampler.family, sampler.first, sampler.second
    if has(model, UNIFORM) and family == UNIFORM:
        return first + second * uniform(name, 0)
    if has(model, TABLE) and family == TABLE:
        return from_table(name, 0, model.table, truncate(first), truncate(second))
    if has(model, ERLANG) and family == ERLANG:
        product = 1.0
        for index in range(truncate(first)):
            product *= uniform(name, index)
        return -math.log(product)
    if has(model, GAMMA) and family == GAMMA:
        return gamma(name, first)
    if has(model, LOGNORMAL) and family == LOGNORMAL:
        return math.exp(first + second * normal(name, 0))
    if has(model, PHASE_TYPE) and family == PHASE_TYPE:
        return phase_type(name, model.table, truncate(first), truncate(second))
    value = exponential(name, 0)
    if has(model, HYPEREXPONENTIAL) and family == HYPEREXPONENTIAL:
        return value if uniform(name, 1) < first else second * value
    if has(model, GEOMETRIC) and family == GEOMETRIC:
        return truncate(first * value) + 1.0
    if has(model, WEIBULL) and family == WEIBULL:
        return math.pow(value, first)
    return math.exp(first * value) if has(model, PARETO) and family == PARETO else value


def draw(system: Any, source: Source) -> float:
    if source.stream < 0:
        return source.scale
    streams, generator = system.streams, system.streams.generator
    if has(system, PAIRED):
        name = generator.key ^ streams.salts[source.stream], streams.positions[source.stream], generator.thread
        streams.positions[source.stream] += 1
    else:
        name = generator.key, generator.position, generator.thread
        generator.position += 1
    return source.scale * variate(Families(system.parts, streams.table), name, streams.samplers[source.stream])
