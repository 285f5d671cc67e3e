"""The public library, against SciPy and full eigendecompositions."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import subspace_angles

import eigenwatch as ew
import oracle
from eigenwatch.errors import InputError
from support import mixed

seeds = st.integers(0, 2**32 - 1)
quick = settings(max_examples=30, deadline=None, derandomize=True)
PAIRS = [(solver, consensus) for solver in ("block", "power") for consensus in ("tree", "gossip")]


def basis(rng, size, count):
    return np.linalg.qr(rng.standard_normal((size, count)))[0]


def two_samples(seed, features=7):
    data = mixed(seed, 300, 0.6 ** np.arange(features))
    return data[:200], data[200:]


@quick
@given(seeds, st.integers(2, 12))
def test_subspace_distance_is_the_largest_principal_angle(seed, size):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, size)
    a, b = basis(rng, size, count), basis(rng, size, count)
    assert ew.subspace_distance(a, b) == pytest.approx(np.degrees(subspace_angles(a, b).max()), abs=1e-5)


@quick
@given(seeds)
def test_get_esd_matches_a_full_decomposition(seed):
    before, after = two_samples(seed)
    found = ew.get_esd(np.cov(before.T), np.cov(after.T))
    esd, theta = oracle.esd(oracle.components(before)[1], oracle.components(after)[1])
    assert (found.esd, found.theta_max) == (esd, pytest.approx(theta, rel=1e-6))


def test_swapping_the_third_and_fourth_components_gives_dimension_three():
    rotation = basis(np.random.default_rng(1), 10, 10)
    variances = 0.5 ** np.arange(10)
    tilt = np.linalg.qr(np.eye(10) + 0.01 * np.eye(10, k=-1) * (np.arange(10) + 1))[0]
    swapped = (rotation @ tilt)[:, [0, 1, 3, 2, *range(4, 10)]]
    found = ew.get_esd(rotation * variances @ rotation.T, swapped * variances @ swapped.T)
    assert found.esd == 3
    assert found.theta_max > 85


@quick
@given(seeds)
def test_power_iteration_finds_the_first_eigenpair(seed):
    data = two_samples(seed)[0]
    variances, vectors = oracle.components(data)
    variance, vector = ew.power_iteration(np.cov(data.T))
    assert variance == pytest.approx(variances[0])
    assert abs(vector @ vectors[:, 0]) == pytest.approx(1)


def test_distributed_power_iteration_leaves_each_node_its_own_entry():
    data = two_samples(3)[0]
    results = ew.run_together({n: ew.distributed_power_iteration(data[:, [n]]) for n in range(7)}, nx.cycle_graph(7))
    vector = np.concatenate([results[node][1] for node in range(7)])
    assert abs(vector @ oracle.components(data)[1][:, 0]) == pytest.approx(1)


@quick
@given(seeds, st.integers(1, 25), st.sampled_from(["path", "star", "complete", "random"]))
def test_gossip_gives_every_node_the_very_same_average(seed, count, shape):
    makers = {"path": nx.path_graph, "star": lambda n: nx.star_graph(n - 1), "complete": nx.complete_graph}
    graph = makers.get(shape, lambda n: nx.random_labeled_tree(n, seed=seed))(count)
    values = np.random.default_rng(seed).standard_normal((count, 3))
    averages = ew.average_consensus(dict(enumerate(values)), graph)
    assert averages[0] == pytest.approx(values.mean(axis=0), abs=1e-10)
    assert len({average.tobytes() for average in averages.values()}) == 1


def test_a_disconnected_graph_is_refused():
    with pytest.raises(InputError, match="disconnected"):
        ew.average_consensus(dict.fromkeys(range(4), 1.0), nx.Graph([(0, 1), (2, 3)]))


@pytest.mark.parametrize(("solver", "consensus"), PAIRS)
@pytest.mark.parametrize("seed", range(3))
def test_get_esd_d_matches_a_full_decomposition_at_every_node(solver, consensus, seed):
    before, after = two_samples(seed)
    owned = dict(enumerate([[0], [1, 2, 3], [4], [5, 6]]))
    exchanges = {node: ew.get_esd_d(before[:, own], after[:, own], solver=solver) for node, own in owned.items()}
    (found,) = set(ew.run_together(exchanges, nx.path_graph(4), consensus).values())
    esd, theta = oracle.esd(oracle.components(before)[1], oracle.components(after)[1])
    assert (found.esd, found.theta_max) == (esd, pytest.approx(theta, rel=5e-5))


@pytest.mark.parametrize("solver", ["block", "power"])
@quick
@given(seeds, st.integers(0, 4))
def test_constant_and_duplicated_features_are_ordinary(solver, seed, rank):
    rng = np.random.default_rng(seed)
    sources = mixed(seed, 300, 0.4 ** np.arange(rank)) if rank else np.zeros((300, 0))
    data = np.column_stack([sources, sources[:, :1], np.full(300, 0.1), np.zeros(300), rng.random() * np.ones(300)])
    found = ew.run_alone(ew.get_esd_d(data[:200], data[200:], solver=solver))
    if rank:
        esd, theta = oracle.esd(oracle.components(data[:200])[1], oracle.components(data[200:])[1])
        assert (found.esd, found.theta_max) == (esd, pytest.approx(theta, rel=1e-4, abs=1e-4))
    else:
        assert (found.esd, found.theta_max) == (0, 0)


@pytest.mark.parametrize("consensus", ["tree", "gossip"])
def test_a_tiny_residual_survives_a_huge_projection(consensus):
    rng = np.random.default_rng(0)
    axes = basis(rng, 6, 3)
    slots = 1e6 * rng.standard_normal((20, 2)) @ axes[:, :2].T + 0.5 * axes[:, 2]
    exchanges = {node: ew.distributed_residual(slots[:, [node]], axes[[node], :2]) for node in range(6)}
    for lengths in [
        *ew.run_together(exchanges, nx.cycle_graph(6), consensus).values(),
        ew.projection_residual(slots, axes[:, :2]),
    ]:
        assert lengths == pytest.approx(np.full(20, 0.5), rel=1e-6)


@pytest.mark.parametrize(
    ("variances", "dimension"),
    [([1.0], 1), ([0.4, 99.6], 1), ([99.4, 0.6], 2), ([1.0] * 1000, 995), ([0.0, 0.0], 0)],
)
def test_variance_rule(variances, dimension):
    assert ew.variance_dimension(variances) == dimension
