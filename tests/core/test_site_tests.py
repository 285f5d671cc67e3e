"""The tests that only a cluster of sites has, on synthetic values."""

import numpy as np
import pytest

from eigenwatch._detect.sites import SiteTests
from eigenwatch_tools.cluster.planning import plan
from support import watch

SITES, WIDTH = 8, 6
ALIKE = [f"n{site}/f{feature}" for site in range(SITES) for feature in range(WIDTH)]


def alone(exchange):
    """With one node, every sum is its own terms."""
    try:
        terms = next(exchange)
        while True:
            terms = exchange.send(terms)
    except StopIteration as done:
        return done.value


def correlated(seed, slots):
    """Each site's features follow two loads of its own, in the same way."""
    rng = np.random.default_rng(seed)
    mixing = rng.uniform(1, 2, (2, WIDTH))
    sites = rng.standard_normal((SITES, slots, 2)) @ mixing + 0.3 * rng.standard_normal((SITES, slots, WIDTH))
    return np.hstack(list(sites))


def mahalanobis(baseline, rows):
    return np.sqrt(np.einsum("ij,jk,ik->i", rows, np.linalg.inv(baseline.T @ baseline / len(baseline)), rows))


@pytest.mark.parametrize("seed", range(3))
def test_the_distances_are_the_worst_sites_and_that_of_the_sum(seed):
    rng = np.random.default_rng(seed)
    baseline, rows = np.split(rng.standard_normal((2020, SITES * WIDTH)) * rng.uniform(1, 2, SITES * WIDTH), [2000])
    rows[:, :WIDTH] *= 30
    tests = alone(SiteTests.fit(baseline, WIDTH, 0.0, None))
    _, distances, _ = tests.measure(tests.terms(np.array([rows] * 3)), None)
    assert distances[:, 0] == pytest.approx(mahalanobis(baseline[:, :WIDTH], rows[:, :WIDTH]), rel=0.03)
    summed = (sum(np.hsplit(one, SITES)) for one in (baseline, rows))
    assert distances[:, 3] == pytest.approx(mahalanobis(*summed), rel=0.03)


@pytest.mark.parametrize(
    ("names", "nodes", "width"),
    [(ALIKE, SITES, WIDTH), (ALIKE, 4, 0), ([*ALIKE[:-1], "n7/other"], SITES, 0), (ALIKE[:WIDTH], 1, 0)],
)
def test_only_several_sites_with_the_same_features_get_them(names, nodes, width):
    assert plan("test", names, {"nodes": nodes}, 1000).site_width == width


def test_a_shift_too_thin_for_any_one_site_is_caught_in_their_sum():
    data = 100 + correlated(0, 2400)
    data[2000:2060, ::WIDTH] += 0.45
    together = watch(data, ALIKE, nodes=SITES, train=1500).incidents
    assert [2000 <= one.start < 2060 for one in together if one.kind == "residual"][:1] == [True]
    for site in np.hsplit(data, SITES):
        assert not watch(site, train=1500, incidents_per_day=1 / SITES).incidents
    unnamed = watch(data, nodes=SITES, train=1500).incidents  # the same cluster, not known to be one of sites
    assert not [one for one in unnamed if one.kind == "residual"]
