"""The sketching solver, against a full eigendecomposition."""

import numpy as np
import pytest

import oracle
from eigenwatch._subspace.exchange import values_of
from eigenwatch._subspace.sketch import SketchSolver
from support import mixed

WINDOW, HOP = 1000, 100


def sources(seed, slots, features):
    return mixed(seed, slots, np.append(10 * 0.6 ** np.arange(5), np.full(features - 5, 0.05)))


def solve(solver, data, new_slots=None):
    """The four leading components, and how many numbers were summed. Projections keep 8 bits, as on a link."""
    exchange, numbers = solver.solve(data, np.zeros((data.shape[1], 0)), lambda _: 4, new_slots), 0
    try:
        term = next(exchange)
        while True:
            numbers += len(total := values_of(term))
            if bits := getattr(term, "bits", None):
                fractions, exponents = np.frexp(total)
                total = np.ldexp(np.round(fractions * 2**bits), exponents - bits)
            term = exchange.send(total)
    except StopIteration as stop:
        return stop.value, numbers


def assert_close(found, data):
    variances, vectors = oracle.components(data)
    assert found.variances == pytest.approx(variances[:4], rel=0.01)
    assert np.degrees(np.arccos(np.minimum(np.abs(np.sum(found.rows * vectors[:, :4], axis=0)), 1))).max() < 1


@pytest.mark.parametrize("features", [40, 400])
@pytest.mark.parametrize("seed", range(3))
def test_a_sliding_window_stays_close_and_costs_only_its_new_slots(seed, features):
    data, solver = sources(seed, WINDOW + 5 * HOP, features), SketchSolver(np.zeros((features, 0)))
    assert_close(solve(solver, data[:WINDOW])[0], data[:WINDOW])
    for end in range(WINDOW + HOP, len(data) + 1, HOP):
        found, numbers = solve(solver, data[end - WINDOW : end], HOP)
        assert_close(found, data[end - WINDOW : end])
        assert numbers < 8 * HOP


@pytest.mark.parametrize("seed", range(3))
def test_a_new_source_outside_the_basis_is_found_in_the_hop_that_brings_it(seed):
    data, solver = sources(seed, WINDOW + HOP, 100), SketchSolver(np.zeros((100, 0)))
    solve(solver, data[:WINDOW])
    random = np.random.default_rng(seed + 10)
    direction = random.standard_normal(100)
    direction -= solver.basis @ (solver.basis.T @ direction)
    data[WINDOW:] += 25 * np.outer(random.standard_normal(HOP), direction / np.linalg.norm(direction))
    assert_close(solve(solver, data[HOP:], HOP)[0], data[HOP:])


def test_a_solver_rebuilt_from_what_is_saved_gives_the_same_answer():
    data, solver = sources(0, WINDOW + HOP, 60), SketchSolver(np.zeros((60, 0)))
    solve(solver, data[:WINDOW])
    rebuilt = SketchSolver(solver.basis, solver.outside)
    np.testing.assert_allclose(*(solve(one, data[HOP:], HOP)[0].rows for one in (solver, rebuilt)), atol=1e-12)


def test_data_without_variance_has_no_components():
    found, _ = solve(SketchSolver(np.zeros((50, 0))), np.full((WINDOW, 50), 7.0))
    assert found.variances.size == 0
