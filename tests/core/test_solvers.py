"""Both solvers over sliding windows."""

import numpy as np
import pytest

import oracle
from eigenwatch import run_alone
from eigenwatch._subspace.esd import make_solver, principal_components
from eigenwatch._subspace.exchange import counted
from support import mixed


def solve(solver, data, count, new_slots=None):
    return run_alone(counted(solver.solve(data, np.zeros((data.shape[1], 0)), lambda _: count, new_slots)))


def cold(name, features):
    return make_solver(name, np.zeros((features, 0)))


def assert_leading(found, data, count):
    variances, vectors = oracle.components(data)
    assert found.variances == pytest.approx(variances[:count], rel=1e-6)
    assert np.abs(np.sum(found.rows * vectors[:, :count], axis=0)) == pytest.approx(np.ones(count), abs=1e-7)


@pytest.mark.parametrize(("name", "features"), [("power", 12), ("block", 12), ("block", 300)])
def test_a_warm_start_is_as_right_and_takes_fewer_sums(name, features):
    data = mixed(0, 520, 0.75 ** np.arange(features) + 0.05)
    solver = cold(name, features)
    solve(solver, data[:400], 4)
    warm_sums = cold_sums = 0
    for end in range(420, 521, 20):
        found, sums = solve(solver, data[end - 400 : end], 4, new_slots=20)
        assert_leading(found, data[end - 400 : end], 4)
        warm_sums += sums
        cold_sums += solve(cold(name, features), data[end - 400 : end], 4)[1]
    assert warm_sums < cold_sums


@pytest.mark.parametrize("name", ["block", "power"])
def test_a_new_direction_uncorrelated_with_all_the_old_ones_is_found(name):
    before = np.column_stack([mixed(1, 100, [3.0, 2.0, 1.0]), np.zeros(100)])
    after = before.copy()
    known = np.column_stack([np.ones(100), before[:, :3]])
    noise = np.random.default_rng(2).standard_normal(100)
    after[:, 3] = 10 * (noise - known @ np.linalg.lstsq(known, noise)[0])
    solver = cold(name, 4)
    solve(solver, before, 2)
    assert_leading(solve(solver, after, 2)[0], after, 2)


def test_components_eight_orders_below_the_first_are_found():
    data = mixed(4, 400, np.append(10.0 ** -np.arange(0, 4.5, 0.5), np.full(150, 1e-7)))
    found = run_alone(principal_components(data, lambda _: 16, "block"))
    assert_leading(found, data, 9)


def test_the_basis_stays_bounded_on_a_flat_spectrum():
    data = np.random.default_rng(5).standard_normal((460, 250))
    solver = cold("block", 250)
    for end in range(400, 461, 20):
        found, _ = solve(solver, data[end - 400 : end], 3, new_slots=20)
        assert solver.basis.shape[1] <= 96
    assert_leading(found, data[-400:], 3)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_does_not_build_up_over_windows_shorter_than_the_features(seed):
    random = np.random.default_rng(seed)
    data = random.poisson(random.gamma(0.5, 10, 79), (68, 79)).astype(float)
    solver = cold("block", 79)
    for end in range(8, 68):
        found, _ = solve(solver, data[end - 8 : end], 16, new_slots=1)
        assert_leading(found, data[end - 8 : end], 7)
        assert solver._projections == pytest.approx(data[end - 8 : end] @ solver.basis, abs=1e-11)
