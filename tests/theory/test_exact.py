import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import pollsim as ps
from pollsim import analyze
from pollsim.theory.ages import Ages
from pollsim.theory.traffic import Traffic
from pollsim.tuning.theory import SOLVED_QUEUES
from tests.theory import plain
from tests.theory.models import ONE_OR_THREE, UNIT, UNLIMITED, UNSETTLED, models, queue, quick, ring, unequal


def takagi(model):
    """Solve (4.9) and (4.11) as written, for E[L] and E[L(L-1)] at each queue's own polling instant."""
    count = len(model.queues)
    rate = np.array([queue.arrivals.rate for queue in model.queues])
    b, b2 = (np.array([queue.service.moment(order) for queue in model.queues]) for order in (1, 2))
    r, r2 = (np.array([queue.switchover.moment(order) for queue in model.queues]) for order in (1, 2))
    busy, busy2 = b / (1 - rate * b), b2 / (1 - rate * b) ** 3

    matrix, known = np.eye(count**2).reshape((count,) * 4), np.zeros((count,) * 2)
    for i, j in np.ndindex(count, count):
        row = ((i + 1) % count, j)
        known[row] = r[i] * rate[j]
        if j != i:
            matrix[row][i, j] -= 1
            matrix[row][i, i] -= rate[j] * busy[i]
    f = np.linalg.solve(matrix.reshape(count**2, -1), known.ravel()).reshape(count, count)

    matrix, known = np.eye(count**3).reshape((count,) * 6), np.zeros((count,) * 3)
    for i, j, k in np.ndindex(count, count, count):
        row = ((i + 1) % count, j, k)
        known[row] = rate[j] * rate[k] * r2[i]
        if i not in (j, k):
            known[row] += r[i] * (rate[k] * f[i, j] + rate[j] * f[i, k])
            known[row] += f[i, i] * rate[j] * rate[k] * (2 * r[i] * busy[i] + busy2[i])
            matrix[row][i, i, j] -= busy[i] * rate[k]
            matrix[row][i, i, k] -= busy[i] * rate[j]
            matrix[row][i, j, k] -= 1
            matrix[row][i, i, i] -= rate[j] * rate[k] * busy[i] ** 2
        elif j != k:
            other = j + k - i
            known[row] += r[i] * rate[i] * (f[i, other] + f[i, i] * rate[other] * busy[i])
    second = np.linalg.solve(matrix.reshape(count**3, -1), known.ravel()).reshape((count,) * 3)
    return rate, b, b2, r.sum() / (1 - rate @ b), np.diag(f), np.einsum("iii->i", second)


@quick
@given(models(["exhaustive"], slotted=False, batches=False, switchovers=True))
def test_lyapunov_solution_agrees_with_takagis_equations(model):
    rate, b, b2, cycle, mean, pairs = takagi(model)
    load, found = rate * b, pairs + mean - mean**2
    expected = {
        "found": found,
        "visit": (b**2 * found + rate * (b2 - b**2 * (1 - load)) * cycle) / (1 - load) ** 2,  # (4.14b)
        "served": (found + rate * (load * (1 - load) + rate**2 * b2) * cycle) / (1 - load) ** 2,  # (4.17b)
        "intervisit": (pairs - mean**2) / rate**2,  # (4.20b)
        "departure_cycle": ((pairs - mean**2) / rate**2 + rate * b2 * cycle) / (1 - load) ** 2,  # (4.22)
    }
    analysis = analyze(model)
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(analysis.variances, name), values, rtol=1e-9, atol=1e-10, err_msg=name)
    waits = rate * b2 / (2 * (1 - load)) + pairs / (2 * rate**2 * (1 - load) * cycle)  # (4.33a)
    np.testing.assert_allclose(analysis.wait, waits, rtol=1e-9)


def slotted_mix(switchover):
    rows = [
        (ps.Geom(0.3), 1, "gated"),
        (ps.Poisson(0.05, 2), 1, "exhaustive"),
        (ps.Geom(0.1), ONE_OR_THREE, "exhaustive"),
    ]
    return ps.Model([ps.Queue(arrivals, work, switchover, policy) for arrivals, work, policy in rows], time="slotted")


@pytest.mark.parametrize("model", [unequal(3, 0.5, batch=ONE_OR_THREE, switchover=UNIT), slotted_mix(ONE_OR_THREE)])
def test_cycle_means_and_variances_match_simulation(model):
    analysis = analyze(model)
    for index, run in enumerate(plain.run(model, 150_000, seed=1)):
        samples = {
            "cycle": np.diff(run["polled"]),
            "departure_cycle": np.diff(run["left"]),
            "visit": run["left"] - run["polled"],
            "intervisit": run["polled"][1:] - run["left"][:-1],
            "found": run["found"],
            "served": run["served"],
        }
        for name, values in samples.items():
            squares = (values - values.mean()) ** 2
            plain.assert_agrees(plain.block_values(squares), getattr(analysis.variances, name)[index])
        for name in ("visit", "intervisit", "served"):
            plain.assert_agrees(plain.block_values(samples[name]), getattr(analysis, name)[index])
        plain.assert_agrees(plain.block_values(samples["cycle"]), analysis.cycle)
        plain.assert_agrees(plain.block_values(run["wait"]), analysis.wait[index])


@pytest.mark.parametrize("model", [unequal(3, 0.5, switchover=0), slotted_mix(0)])
def test_waits_without_switchovers_match_simulation(model):
    # In slotted time this also checks that theory and kernel let the server rest at the same place.
    found = ps.simulate(model, customers=4_000_000, controls=False, seed=1, n_jobs=1).wait
    assert (np.abs(found.mean - analyze(model).wait) < 4.5 * found.stderr).all()
    assert (found.stderr < 0.005 * found.mean).all()


def test_vanishing_switchovers_lead_to_none():
    waits = [analyze(unequal(4, 0.8, switchover=time)).wait for time in (1e-10, 0)]
    np.testing.assert_allclose(*waits, rtol=1e-9)


@quick
@given(models(UNLIMITED, most=1, switchovers=True))
def test_ages_agree_with_the_law_in_symmetric_systems(model):
    model = model.replace(queues=model.queues * 4).with_load(model.load)
    np.testing.assert_allclose(Ages(Traffic.of(model)).waits(), analyze(model).wait, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("count", [2, 100])
def test_accuracy_at_load_0_9999(count):
    analysis = analyze(unequal(count, 0.9999))
    assert analysis.law.lhs(analysis.wait) == pytest.approx(analysis.law.rhs, rel=1e-10)
    symmetric = ring(count, "exhaustive", 0.9999)
    np.testing.assert_allclose(Ages(Traffic.of(symmetric)).waits(), analyze(symmetric).wait, rtol=1e-10)


def test_queues_of_very_different_scales():
    rare = ps.Model([queue(0.5), queue(1e-30, "gated", service=ps.Exponential(1e-10)), queue(1e20, service=3e-21)])
    milder = ps.Model([queue(0.5), queue(1e-10, "gated", service=ps.Exponential(1e-3)), queue(1e10, service=3e-11)])
    np.testing.assert_allclose(analyze(rare).wait, analyze(milder).wait, rtol=1e-9)


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("p", [0, 0.4, 1])
def test_symmetric_bernoulli_service_is_tedijantos_6_51(count, p):
    model = ring(count, ps.Bernoulli(p), 0.4, switchover=ps.Exponential(0.5))
    rate, total, variance = 0.4 / count, 0.5 * count, 0.25 * count
    top = 2 * 0.4 + 0.6 * variance / total + total * (1 + rate - 2 * rate * p)
    np.testing.assert_allclose(analyze(model).wait, top / (2 * (0.6 - rate * total * (1 - p))))


@pytest.mark.parametrize("policy", UNSETTLED, ids=str)
def test_unknown_visit_sizes_leave_no_exact_wait_unless_there_are_no_switchovers(policy):
    analysis = analyze(ring(3, policy))
    assert np.isnan(analysis.wait).all()
    assert "E[Z(Z-1)]" in analysis.reasons["wait"]
    np.testing.assert_allclose(analyze(ring(3, policy, switchover=0)).wait, 1)  # M/M/1


def test_symmetry_looks_past_names_and_equivalent_policies():
    policies = [ps.Limited(1), ps.Limited(1, gated=True), ps.Bernoulli(0)]
    model = ps.Model([queue(0.1, policy, name=str(policy)) for policy in policies])
    np.testing.assert_allclose(analyze(model).wait, analyze(ring(3, ps.Limited(1), 0.3)).wait)


@pytest.mark.parametrize(
    "other", [queue(0.1, ps.Limited(1), service=ps.Lognormal(1, 1)), queue(0.1, ps.Limited(1), switchover=1)]
)
def test_the_law_can_settle_the_overall_wait_alone(other):
    analysis = analyze(ps.Model([queue(0.1, ps.Limited(1)), other]))
    total = 0.5 + other.switchover.mean
    assert np.isnan(analysis.wait).all()
    assert analysis.overall_wait == pytest.approx((0.4 + 1.1 * total) / (2 * (0.8 - 0.1 * total)))


def test_no_overall_wait_when_the_weights_differ():
    assert np.isnan(analyze(ps.Model([queue(0.1, ps.Limited(1)), queue(0.2, ps.Limited(1))])).overall_wait)


def test_a_queue_without_arrivals_is_only_a_switchover():
    empty = queue(0, ps.Limited(2), service=ps.Pareto(1, 1.5), switchover=1)
    waits = analyze(ps.Model([queue(0.3, "gated"), empty, queue(0.2)])).wait
    assert np.isnan(waits[1])
    np.testing.assert_allclose(waits[::2], analyze(ps.Model([queue(0.3, "gated", switchover=1.5), queue(0.2)])).wait)
    assert np.isnan(analyze(ps.Model([queue(0.1, ps.Limited(1)), empty, queue(0.1, ps.Limited(1))])).wait).all()


@pytest.mark.parametrize(
    ("renewal", "same", "time"),
    [(ps.Exponential(5), ps.Poisson(0.2), "continuous"), (ps.Geometric(5), ps.Geom(0.2), "slotted")],
)
def test_memoryless_renewal_arrivals_are_recognised(renewal, same, time):
    waits = [analyze(ps.Model([ps.Queue(kind, 2, 1, "gated")], time)).wait for kind in (ps.Renewal(renewal), same)]
    np.testing.assert_allclose(*waits, equal_nan=False)


@pytest.mark.parametrize("gaps", [ps.Lognormal(5, 1), ps.Geometric(5), 5])
def test_other_renewal_arrivals_are_not_taken_for_poisson(gaps):
    assert np.isnan(analyze(ps.Model([ps.Queue(ps.Renewal(gaps), 2, 1, "gated")])).wait).all()


def test_infinite_variances_give_infinite_waits():
    assert np.isinf(analyze(ps.Model([queue(service=ps.Pareto(1, 1.5)), queue(policy=ps.Limited(2))])).wait).all()
    # A limit shields the other queue from long batches.
    shielded = analyze(ps.Model([queue(0.01, ps.Limited(2), batch=stats.zipf(2.5)), queue()]))
    np.testing.assert_equal(shielded.wait, [np.inf, np.nan])
    assert "queues[0].arrivals.batch has infinite variance" in shielded.reasons["wait"]


def test_large_systems_are_solved_if_symmetric_and_refused_if_not():
    assert analyze(ring(100_000, "exhaustive", switchover=1e-5)).wait[-1] == pytest.approx(1 + (1 - 0.5e-5))
    analysis = analyze(ps.Model([queue(1e-4), queue(1e-4, "gated")] * SOLVED_QUEUES))
    assert np.isnan(analysis.wait).all()
    assert "over 1,000 queues" in analysis.reasons["wait"]
