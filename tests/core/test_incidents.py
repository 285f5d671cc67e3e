"""What pages and what does not: the budget, severity, lasting changes and rhythm. Unless named, data is synthetic."""

import numpy as np
import pytest

from eigenwatch._monitor.triggers import no_levels, sustained
from eigenwatch_tools.traces import ReadOptions, open_trace
from support import eigenwatch, run, watch

DAY = 86_400


def rates(slots, seed=0, swing=0.0, slot=1):
    """Twelve counts that rise and fall together, and by `swing` over the day."""
    rng = np.random.default_rng(seed)
    daily = 1 + swing * np.sin(2 * np.pi * (np.arange(slots) * slot / DAY - 0.35))
    return np.outer(daily * rng.lognormal(0, 0.1, slots), rng.uniform(20, 180, 12))


def counted(levels, slot=1, train=2400, **settings):
    return watch(np.random.default_rng(1).poisson(levels).astype(float), slot=slot, train=train, **settings)


def stories(seen):
    return [(one.start, *one.story) for one in seen.incidents]


@pytest.mark.parametrize("seed", range(5))
def test_sustained_levels_are_running_minima_however_the_slots_are_batched(seed):
    rng = np.random.default_rng(seed)
    levels, recent, found = rng.random((400, 3)) + np.linspace(0, 9, 400)[:, None] % 3, no_levels(), []
    for batch in np.split(levels, np.unique(rng.integers(1, 400, 9))):
        lowest, recent = sustained(recent, batch)
        found.append(lowest)
    for row, (column, slots) in zip(
        np.hstack(found), [(0, 1), (0, 3), (2, 4), (0, 12), (0, 36), (1, 40), (1, 128)], strict=True
    ):
        expected = [levels[end - slots : end, column].min() if end >= slots else 0 for end in range(1, 401)]
        assert row.tolist() == expected


def heavy_tailed(slots):
    return rates(slots) * (1 + np.random.default_rng(2).pareto(2.0, (slots, 3))).repeat(4, axis=1)


def bursty(slots):
    swell = np.convolve(np.random.default_rng(3).standard_normal(slots), 0.22 * 0.9 ** np.arange(60), "same")
    return rates(slots) * np.exp(swell)[:, None] ** np.linspace(0, 1, 12)


@pytest.mark.parametrize("kind", [rates, bursty, heavy_tailed])
def test_half_a_day_of_normal_traffic_stays_within_the_budget(kind):
    seen = counted(kind(DAY // 2))
    assert len(seen.incidents) <= 1
    assert (seen.scores > 1).sum() > 200, "slots still alarm"


def test_a_larger_budget_buys_sensitivity_and_holds_too():
    levels = heavy_tailed(20_000)
    tight, loose = (len(counted(levels, incidents_per_day=budget).incidents) for budget in (1, 500))
    assert tight + 3 <= loose <= 2 * 500 * 20_000 / DAY


def test_a_trace_with_no_times_counts_a_slot_as_a_minute():
    levels = heavy_tailed(8000)
    untimed, minutes = counted(levels, None, incidents_per_day=20), counted(levels, 60, incidents_per_day=20)
    assert len(untimed.incidents) == pytest.approx(len(minutes.incidents), rel=0.4)
    assert len(untimed.incidents) > len(counted(levels, 1, incidents_per_day=20).incidents)


def test_clear_attacks_fire_however_far_they_overdraw_the_budget():
    levels, starts = rates(9000), list(range(2500, 9000, 260))
    for start in starts:
        levels[start : start + 10] *= 10
    assert stories(counted(levels)) == [(start, "critical", "ended") for start in starts]


def test_scores_rise_with_the_attack_and_set_the_severity():
    found = []
    for factor in (1.7, 4, 30, 1000):
        levels = rates(3300)
        levels[3000:3200, 2] *= factor
        (incident,) = counted(levels).incidents
        found.append((incident.firing.score, incident.firing.severity, incident.resolved.severity))
    assert found == sorted(found)
    assert [severity for _, *severity in found] == [["warning"] * 2] + [["critical"] * 2] * 3


def test_an_idle_link_gives_readable_scores_and_ignores_one_packet():
    data = np.zeros((4000, 79))
    data[2600, [3, 75]], data[3500:3510, [3, 75]] = 1, 1e6
    seen = watch(data, slot=0.025, train=2400)
    assert stories(seen) == [(3500, "critical", "ended")]
    assert seen.scores.max() < 100


def test_an_incident_that_gets_worse_is_superseded_by_a_critical_one():
    levels = rates(4000)
    levels[3000:3600, 2] *= np.geomspace(1.5, 50, 600)
    first, second = counted(levels).incidents
    assert (first.story, second.story) == (("warning", "superseded"), ("critical", "ended"))
    assert (first.end, second.firing.detail) == (second.start, f"took over when residual-{first.start} got worse")


@pytest.mark.parametrize(("after", "factor"), [(30, 8), (300, 8), (700, 100), (300, 0)])
def test_a_new_cause_inside_an_incident_is_named(after, factor):
    levels = rates(4200)
    levels[3000:3900, :2] *= 6
    levels[3000 + after : 3060 + after, 5] *= factor
    first, second = counted(levels).incidents
    assert first.resolved.outcome == "superseded"
    assert 0 <= second.start - 3000 - after < 40
    assert (second.firing.features[0].name, second.end) == ("f5", 3900)


def test_an_outage_is_never_accepted_and_its_end_fires_nothing():
    levels = rates(8000)
    levels[3000:7000] = 0
    (incident,) = counted(levels).incidents
    assert (incident.start, incident.end, *incident.story) == (3000, 7000, "critical", "ended")


@pytest.mark.parametrize(("slot", "swing"), [(1, 0), (60, 0.5), (300, 0.5)])
@pytest.mark.parametrize("stop", [4100, 8000])
def test_a_long_flood_is_accepted_and_its_end_is_silent_but_its_return_is_not(slot, swing, stop):
    levels = rates(9500, swing=swing, slot=slot)
    levels[np.r_[3000:stop, 9100:9200], 2] += 700
    assert stories(counted(levels, slot)) == [(3000, "critical", "accepted"), (9100, "critical", "ended")]


def test_an_accepted_flood_that_fades_away_fires_nothing_more():
    levels = rates(7000)
    levels[3000:6300, 2] += np.minimum(np.arange(3300, 0, -1) / 300, 1) * 700
    assert stories(counted(levels)) == [(3000, "critical", "accepted")]


def test_a_flood_within_the_range_of_a_former_baseline_is_no_return_to_it():
    levels = rates(6000)
    levels[3000:] /= 4
    levels[5000:5100, 2] *= 4
    assert [(start, outcome) for start, _, outcome in stories(counted(levels))] == [(3000, "accepted"), (5000, "ended")]


def test_an_attack_is_heard_after_another_change_was_accepted():
    levels = rates(6000)
    levels[3000:, 2] += 700
    levels[5000:5100, 7] *= 10
    assert stories(counted(levels)) == [(3000, "critical", "accepted"), (5000, "critical", "ended")]


def with_bursts(days, slot, times, length=1800, factor=10):
    """`times` are in days."""
    levels = rates(days * DAY // slot, swing=0.5, slot=slot)
    for time in times:
        levels[round(time * DAY / slot) : round((time * DAY + length) / slot), 4] *= factor
    return levels


def by_day(seen, slot):
    return [(round(one.start * slot / DAY, 1), one.firing.severity) for one in seen.incidents]


def test_a_new_nightly_job_pages_once_warns_once_and_is_then_expected():
    seen = counted(with_bursts(12, 300, [*np.arange(4.1, 12), 10.6]), 300, 864)
    assert by_day(seen, 300) == [(4.1, "critical"), (5.1, "warning"), (10.6, "critical")]


def test_a_nightly_job_in_the_first_baseline_is_normal_only_at_night():
    assert by_day(counted(with_bursts(8, 300, [*np.arange(0.1, 8), 3.6]), 300, 864), 300) == [(3.6, "critical")]


def test_a_weekly_job_is_expected_only_on_its_day():
    seen = counted(with_bursts(30, 300, [*np.arange(5.1, 30, 7), 29.1]), 300, 864)
    assert by_day(seen, 300) == [(5.1, "critical"), (12.1, "warning"), (29.1, "critical")]


@pytest.mark.parametrize("change", ["longer", "larger", "another feature"])
def test_an_attack_cannot_hide_behind_the_nightly_job(change):
    levels = with_bursts(8, 300, np.arange(0.1, 8))
    night = round(6.1 * 288)
    if change == "longer":
        levels[night + 6 : night + 60, 4] *= 10
    else:
        levels[night : night + 6, 4 if change == "larger" else 9] *= 30
    (incident,) = counted(levels, 300, 864).incidents
    assert night <= incident.start < night + 20


@pytest.mark.parametrize(
    ("name", "train", "expected"),
    [
        ("outage", 2400, [(3000, "ended")]),
        ("flood-inside-incident", 2400, [(4000, "superseded"), (4300, "ended")]),
        ("nightly-backup", 864, [(5352, "ended")]),
        ("long-flood", 2400, [(3000, "accepted")]),
        ("step-then-flat", 2400, [(3000, "accepted")]),
        ("many-components", 2400, [(3000, "ended")]),
    ],
)
def test_a_made_up_case_on_several_nodes(name, train, expected, shared_data, tmp_path):
    trace = shared_data.parent / "cases" / "traffic" / f"{name}.csv.gz"
    alerts = run(trace, tmp_path, "--train", train, "--nodes", 3).alerts
    resolved = sorted({(alert["start_slot"], alert["outcome"]) for alert in alerts if alert["state"] == "resolved"})
    assert resolved == [(pytest.approx(start + 1, abs=1), outcome) for start, outcome in expected]
    assert len(alerts) == 2 * 3 * len(expected)


def test_a_real_link_is_quiet_and_its_outage_outscores_its_bursts(shared_data):
    trace = open_trace([str(shared_data / "packets" / "wand-2000.pcap.gz")], ReadOptions(), lambda _: None)
    data = np.vstack([run.values for run in trace.runs])
    quiet = watch(data, slot=0.025)
    assert not quiet.incidents
    assert np.median([window.theta_max for window in quiet.windows]) < 30
    data[1800:3000] = 0
    (incident,) = watch(data, slot=0.025).incidents
    assert incident.firing.severity == "critical"
    assert incident.firing.score > 2 * quiet.scores.max()


def test_the_demo_shows_its_flood_and_nothing_else(tmp_path):
    eigenwatch("generate", "--out", tmp_path / "demo.pcap.gz")
    alerts = run(tmp_path / "demo.pcap.gz", tmp_path / "out", "--central").alerts
    assert {(alert["start_slot"], alert["severity"]) for alert in alerts} == {(5680, "critical")}


@pytest.mark.parametrize("rate", [1, 100])
def test_one_stray_packet_of_a_new_kind_pages_nobody_though_entropies_stand_beside_the_counts(rate):
    rng = np.random.default_rng(0)
    data = np.hstack([rate * rng.poisson(20, (1200, 10)), rng.normal(3, 0.1, (1200, 4)), np.zeros((1200, 8))])
    data[900, -2:] = rate
    data[1100:1110, -2:] = 200 * rate
    assert [one.start for one in watch(data, train=800, slot=1.0).incidents] == [1100]


def test_an_attack_of_ten_slots_fires_where_normal_bursts_of_three_are_nearly_as_tall():
    rng = np.random.default_rng(0)
    data = rng.poisson(20, (3000, 6)).astype(float)
    for start in range(50, 2700, 170):
        data[start : start + 3, :3] += rng.uniform(50, 150)
    data[2800:2810, :3] += 400
    assert [2800 <= one.start < 2810 for one in watch(data, train=2400, slot=1.0).incidents] == [True]
