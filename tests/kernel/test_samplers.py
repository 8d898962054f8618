"""Each of the kernel's samplers draws its distribution, independently and repeatably."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from pollsim import _core
from pollsim.backends.streams import TABLE_ROW, Streams
from tests.model.examples import scipy_equivalent

# Some 500 checks use this level, so a sound generator fails one of them under about one key in 2,000.
LEVEL = 1e-6
COUNT = 2**19
KEY = (1, 2, 3, 4)
WORD = 2**64 - 1

ORDINARY = [
    ps.Uniform(1, 3),
    ps.Exponential(2),
    ps.Erlang(3, 2),
    ps.Gamma(2, 0.4),
    ps.Gamma(2, 3),
    ps.Lognormal(2, 1.5),
    ps.Hyperexponential(2, 4),
    ps.PhaseType([0.7, 0.3, 0], [[-3, 1, 0.5], [0, -2, 2], [0.25, 0, -0.75]]),
    ps.Geometric(3),
    ps.Weibull(2, 0.7),
    ps.Pareto(2, 2.5),
    ps.Discrete([0, 1.5, 7], [0.2, 0.7, 0.1]),
]
EXTREME = [
    ps.Uniform(0, 1e-40),
    ps.Exponential(1e40),
    *(ps.Erlang(k, 2) for k in (1, 2, 12, 13, 10**6)),
    *(ps.Gamma(2, scv) for scv in (1e-10, 0.999, 1, 1.001, 20)),
    *(ps.Lognormal(2, scv) for scv in (1e-10, 1e6)),
    *(ps.Hyperexponential(2, scv) for scv in (1, 1e4)),
    *(ps.Geometric(mean) for mean in (1.0005, 1e9)),
    *(ps.Weibull(2, shape) for shape in (0.1, 1000)),
    *(ps.Pareto(2, shape) for shape in (1.001, 1e6)),
    ps.Discrete([1, 2, 3], [1e-4, 1 - 2e-4, 1e-4]),
    ps.PhaseType([1], [[-1e-30]]),
    ps.PhaseType([1, 0, 0], [[-1e3, 0.1, 0], [0, -1e-3, 0], [0, 0, -1]]),
    ps.PhaseType([1, 0], [[-50, 49], [20, -20]]),
    ps.Empirical([5, 1, 5, 2, 5]),
]


def draw(distribution, count=COUNT, key=KEY, stream=0, instructions=None):
    streams = Streams()
    _, scale = streams.add("service", distribution)
    instructions = len(_core.INSTRUCTION_SETS) - 1 if instructions is None else instructions
    table = np.array(streams.table, TABLE_ROW)
    return scale * _core.draw(streams.samplers(), table, np.array(key, np.uint64), stream, count, instructions)


def assert_plausible_count(count, trials, probability):
    assert min(stats.binom.cdf(count, trials, probability), stats.binom.sf(count - 1, trials, probability)) > LEVEL / 2


def assert_uncorrelated(first, second):
    assert 2 * stats.norm.sf(abs(np.corrcoef(first, second)[0, 1]) * math.sqrt(len(first))) > LEVEL


def test_the_cases_cover_every_family():
    streams = Streams()
    for distribution in [ps.Constant(1), *ORDINARY]:
        streams.add("service", distribution)
    assert {*streams.samplers()["family"], _core.FAMILIES.index("external")} == set(range(len(_core.FAMILIES)))


@pytest.mark.parametrize(
    "frozen",
    [
        stats.expon(scale=3),
        stats.gamma(2.5, scale=0.4),
        stats.gamma(2, scale=3),
        stats.erlang(3, scale=2),
        stats.chi2(3, scale=2),
        stats.lognorm(0.7, scale=2),
        stats.weibull_min(1.5, scale=2),
        stats.pareto(3.5, scale=2),
        stats.uniform(1, 2),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_scipy_s_names_for_our_families_are_drawn_by_the_kernel(frozen):
    doubled = ps.Queue(ps.Poisson(1), frozen, 0, "gated").service.with_mean(2 * frozen.mean())
    assert stats.kstest(draw(doubled, COUNT // 8) / 2, frozen.cdf).pvalue > LEVEL


def test_scipy_s_geometric_is_ours():
    service = ps.Queue(ps.Poisson(1), stats.geom(0.25), 0, "gated").service
    np.testing.assert_array_equal(draw(service, 1000), draw(ps.Geometric(4), 1000))


@pytest.mark.parametrize("frozen", [stats.expon(1, 2), stats.geom(0.5, loc=1), stats.weibull_min(2000)])
def test_scipy_draws_what_only_resembles_our_families(frozen):
    streams = Streams()
    stream, _ = streams.add("service", ps.Queue(ps.Poisson(1), frozen, 0, "gated").service)
    assert stream in streams.external


def test_a_constant_is_exact():
    assert set(draw(ps.Constant(0.1), 1000)) == {0.1}


@pytest.mark.parametrize("distribution", ORDINARY + EXTREME, ids=repr)
def test_the_body_and_both_tails_fit(distribution):
    law, values = scipy_equivalent(distribution), np.sort(draw(distribution))
    assert distribution.support[0] <= values[0] <= values[-1] <= distribution.support[1]
    assert not distribution.is_whole or np.all(values == np.floor(values))

    # The edges are quantiles of another sample, since not every law has an inverse; SciPy gives their probabilities.
    pilot = np.sort(draw(distribution, 2**17, stream=1))
    edges = np.unique(pilot[np.r_[8, 512 : len(pilot) : 512, -8]])
    edges = edges[law.cdf(edges) < 1 - 1e-5]
    counts = np.diff(np.searchsorted(values, edges, side="right"), prepend=0, append=COUNT)
    assert len(counts) > 1
    assert stats.chisquare(counts, COUNT * np.diff(law.cdf(edges), prepend=0, append=1)).pvalue > LEVEL

    # The number beyond a point is binomial, whose law at the r-th most extreme value shows a tail too light or heavy.
    for rank in (1, 10, 100, 1000):
        for point, beyond in ((values[rank - 1], law.cdf), (values[-rank], law.sf)):
            sides = sorted(np.clip(beyond(np.array([np.nextafter(point, -1) - 1e-14 * point, point])), 0, 1))
            assert stats.binom.sf(rank - 1, COUNT, sides[1]) > LEVEL / 2
            assert stats.binom.cdf(rank - 1, COUNT, sides[0]) > LEVEL / 2


def test_a_gamma_of_tiny_shape_fits_where_a_double_can_tell():
    distribution = ps.Gamma(1, 1e4)
    values = draw(distribution)
    for point in (1e-200, 1e-20, 1, 1e3, 1e4):
        assert_plausible_count(np.sum(values > point), COUNT, scipy_equivalent(distribution).sf(point))


def test_the_exponential_fits_finely():
    bins, pieces, piece = 4096, 20, 10**6
    # Beyond the last bin, at 8.3, a ziggurat changes its method.
    far, near = np.array([7, 8, 9, 10, 12, 14]), np.array([1e-4, 1e-5, 1e-6])
    counts, above, below = np.zeros(bins), 0, 0
    for stream in range(pieces):
        values = draw(ps.Exponential(1), piece, stream=stream)
        counts += np.bincount((np.exp(-values) * bins).astype(int), minlength=bins)
        above += np.sum(values[values > far[0], np.newaxis] > far, axis=0)
        below += np.sum(values[values < near[0], np.newaxis] < near, axis=0)
    for merged in (bins, 256, 16):
        assert stats.chisquare(counts.reshape(merged, -1).sum(axis=1)).pvalue > LEVEL
    for count, probability in zip([*above, *below], [*stats.expon.sf(far), *stats.expon.cdf(near)], strict=True):
        assert_plausible_count(count, pieces * piece, probability)


def test_a_large_alias_table_gives_each_value_its_share():
    weights = np.random.default_rng(1).uniform(1, 20, 20_000)
    probabilities = weights / weights.sum()
    values = draw(ps.Discrete(np.arange(len(weights)), probabilities), 4 * COUNT)
    counts = np.bincount(values.astype(int), minlength=len(weights))
    assert stats.chisquare(counts, len(values) * probabilities).pvalue > LEVEL


@pytest.mark.parametrize("distribution", ORDINARY, ids=repr)
def test_variates_are_independent_within_and_between_streams(distribution):
    def scores(**options):
        return scipy_equivalent(distribution).cdf(draw(distribution, 2**16, **options))

    own = scores()
    # Lag 8 is one generator's next output. Lag 32 pairs a sine with its cosine, which only a spread would show.
    for series, lag in itertools.product((own, np.abs(own - 0.5)), (1, 2, 8, 32, 64)):
        assert_uncorrelated(series[lag:], series[:-lag])
    assert_uncorrelated(own, scores(stream=1))
    assert_uncorrelated(own, scores(key=(5, 6, 7, 8)))


@pytest.mark.parametrize("distribution", ORDINARY + EXTREME, ids=repr)
def test_a_key_gives_the_same_bits_on_every_instruction_set(distribution):
    first = draw(distribution, 20_000)
    for instructions in range(len(_core.INSTRUCTION_SETS)):
        assert draw(distribution, 20_000, instructions=instructions).tobytes() == first.tobytes()
    assert draw(distribution, 100).tobytes() == first[:100].tobytes()


@pytest.mark.parametrize("word", range(4))
def test_every_word_of_the_key_matters(word):
    key = [value + (index == word) for index, value in enumerate(KEY)]
    assert_uncorrelated(draw(ps.Uniform(0, 1), 2**16), draw(ps.Uniform(0, 1), 2**16, key))


def split_mix(state):
    while True:
        state = (state + 0x9E3779B97F4A7C15) & WORD
        mixed = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 & WORD
        mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EB & WORD
        yield mixed ^ mixed >> 31


def xoshiro(*words):
    def rotate(bits, places):
        return (bits << places | bits >> 64 - places) & WORD

    state = list(words)
    while True:
        yield (state[0] + state[3]) & WORD
        shifted = state[1] << 17 & WORD
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            state[target] ^= state[source]
        state[2] ^= shifted
        state[3] = rotate(state[3], 45)


def test_the_plain_generators_give_the_published_outputs():
    assert list(itertools.islice(split_mix(1234567), 2)) == [6457827717110365317, 3203168211198807973]
    assert list(itertools.islice(xoshiro(1, 2, 3, 4), 4)) == [5, 211106232532999, 211106635186183, 9223759065350669058]


@pytest.mark.parametrize(("key", "stream"), [(KEY, 0), ((0, 0, 0, 0), 1), ((WORD, 2**63, 12345, WORD - 1), 77)])
def test_uniforms_come_from_eight_xoshiro_generators_in_turn(key, stream):
    words = [itertools.islice(split_mix(word), 8 * stream, 8 * stream + 8) for word in key]
    generators = [xoshiro(*state) for state in zip(*words, strict=True)]
    expected = [((next(generator) >> 12) + 0.5) / 2**52 for _ in range(50) for generator in generators]
    assert draw(ps.Uniform(0, 1), 400, key, stream).tolist() == expected


@pytest.mark.parametrize("shape", [0.1, 1.001, 3, 1000])
def test_the_logarithm_and_exponential_are_accurate(shape):
    # These two families invert one uniform each.
    exponentials = -np.log(draw(ps.Uniform(0, 1), 2**16))
    weibull, pareto = ps.Weibull(1, shape), ps.Pareto(1, max(shape, 1.001))
    for distribution, exponent in ((weibull, np.log(exponentials) / shape), (pareto, exponentials / pareto.shape)):
        error = draw(distribution, 2**16) / (distribution.scale * np.exp(exponent)) - 1
        # A few roundings in the exponent, or in its own logarithm, grow by this factor.
        assert np.all(np.abs(error) <= 4 * np.finfo(float).eps * (1 + np.abs(exponent) + 1 / distribution.shape))
