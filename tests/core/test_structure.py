"""getESD-D in the default detector: its dimension, its angles, and the structure incidents. All data is synthetic."""

import numpy as np
import pytest

from support import mixed, watch

HALVING = 10 * 0.5 ** (np.arange(8) / 2)


def spoofed(seed, swap, deviations=None, pair=(2, 3), features=20):
    rng = np.random.default_rng(seed)
    sources = rng.standard_normal((4800, features)) * np.append(
        np.linspace(10, 3, 8) if deviations is None else deviations, np.full(features - 8, 0.3)
    )
    if swap:
        sources[2400:, pair] = sources[2400:, pair[::-1]]
    return sources @ np.linalg.qr(rng.standard_normal((features, features)))[0].T


@pytest.mark.parametrize("features", [20, 79], ids=["exact", "sketched"])
@pytest.mark.parametrize(
    ("settings", "seeds"), [({}, 20), ({"window": 2400, "hop": 240}, 5)], ids=["default window", "whole baseline"]
)
def test_swapped_components_raise_a_structure_alert_that_names_them(settings, seeds, features):
    def alerts(seed, swap):
        return [
            one.firing
            for one in watch(spoofed(seed, swap, features=features), train=2400, **settings).incidents
            if one.kind == "structure"
        ]

    swapped = [found[0] for seed in range(seeds) if (found := alerts(seed, True))]
    assert len(swapped) >= 0.95 * seeds
    assert all({3, 4} <= {moved.component for moved in alert.components} for alert in swapped)
    assert all(alert.share == pytest.approx(1) for alert in swapped)
    assert sum(bool(alerts(seed, False)) for seed in range(seeds)) <= 0.05 * seeds


def test_a_flood_that_reorders_the_components_is_no_structure_incident_as_well():
    data = spoofed(0, False)
    data[3000:3200] += 150 * np.linalg.svd(data[:2400], full_matrices=False)[2][5]
    incidents = watch(data, train=2400).incidents
    assert [(one.kind, one.start) for one in incidents] == [("residual", 3000)]


def test_a_lasting_swap_is_one_incident_and_is_accepted_in_the_end():
    data = spoofed(0, True)
    data = np.vstack([data, *[data[2400:][np.random.default_rng(seed).permutation(2400)] for seed in range(3)]])
    (incident,) = [one for one in watch(data, train=2400).incidents if one.kind == "structure"]
    assert incident.end - incident.start > 1000
    assert incident.story == ("warning", "accepted")


@pytest.mark.parametrize("rank", [1, 5, 7])
def test_a_swap_at_any_rank_is_caught_and_sets_the_dimension(rank):
    for seed in range(6):
        seen = watch(spoofed(seed, True, HALVING, (rank - 1, rank)), train=2400)
        assert [one.kind for one in seen.incidents] == ["structure"]
        assert np.mean([window.esd == rank for window in seen.windows if window.start >= 2400]) >= 0.9
        assert (seen.dimensions[2400], seen.dimensions[-1]) == (8, rank)


@pytest.mark.parametrize("deviations", [HALVING, np.full(8, 5.0)], ids=["distinct", "tied"])
def test_clean_traffic_stays_near_its_baseline(deviations):
    for seed in range(6):
        seen = watch(spoofed(seed, False, deviations), train=2400)
        assert not seen.incidents
        assert 0 < np.median([window.theta_max for window in seen.windows]) < 30


@pytest.mark.parametrize(("strong", "features"), [(3, 10), (12, 30), (20, 50), (25, 30)])
def test_a_small_step_outside_many_components_fires_at_once(strong, features):
    deviations = np.append(np.linspace(12, 6, strong), np.full(features - strong, 0.1))
    data = 100 + mixed(strong, 3200, deviations)
    data[3000:3040] += 20 * 0.1 * np.linalg.svd(data[:2400] - 100, full_matrices=False)[2][-1]
    seen = watch(data, train=2400)
    (incident,) = seen.incidents
    assert 3000 <= incident.start < 3003
    assert seen.dimensions[2999] in (strong, strong + 1)


def test_independent_noise_has_no_subspace():
    seen = watch(np.random.default_rng(0).standard_normal((3000, 20)), train=2400)
    assert set(seen.dimensions) == {window.esd for window in seen.windows} == {0}


def test_components_that_trade_places_between_day_and_night_are_no_incident():
    """Counts vary more under load, and shares less."""
    rng = np.random.default_rng(0)
    load = 1 - 0.6 * np.cos(2 * np.pi * np.arange(20_000)[:, None] / 8640)
    counts = 60 * load + np.sqrt(load) * np.repeat(rng.standard_normal((len(load), 4)), 5, axis=1) * 12
    shares = 60 / load**0.5 + np.repeat(rng.standard_normal((len(load), 4)), 5, axis=1) * 12 / load
    data = np.hstack([counts, shares]) + rng.standard_normal((len(load), 40))
    assert [one.kind for one in watch(data, slot=10.0).incidents] == []
