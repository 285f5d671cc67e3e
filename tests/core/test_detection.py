"""What an operator is promised of the default detector, on synthetic data and on a real capture."""

import numpy as np
import pytest

from eigenwatch._detect.quantiles import upper_quantile
from eigenwatch._detect.scaling import Scaler
from eigenwatch._detect.smoothing import last_averages, moving_averages
from eigenwatch_tools.traces import ReadOptions, open_trace
from support import mixed, watch

NOISY = 0.85 ** np.arange(12) + 0.1


def covering(incidents, start, end):
    return [one for one in incidents if one.kind == "residual" and one.start < end and (one.end or np.inf) > start]


@pytest.mark.parametrize("count", [0, 1, 16, 17, 150, 1100])
def test_moving_averages_match_the_recurrence(count):
    rows, weights = np.random.default_rng(0).standard_normal((count, 2)), (0.1, 1.0, 0.003)
    start = np.array([[5.0, 6.0], [7.0, 8.0], [9.0, 1.0]])
    found, last = moving_averages(rows, weights, start), last_averages(rows, weights)
    for scale, weight in enumerate(weights):
        average, from_zero = start[scale], np.zeros(2)
        for row, value in zip(rows, found[scale], strict=True):
            average, from_zero = ((1 - weight) * before + weight * row for before in (average, from_zero))
            assert value == pytest.approx(average, abs=1e-12)
        assert last[scale] == pytest.approx(from_zero, abs=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_upper_quantile_is_numpys_whatever_the_ties_and_cycles(seed):
    rng = np.random.default_rng(seed)
    values = rng.exponential(size=rng.integers(2000, 9000)).round(rng.integers(0, 6))
    values[:: rng.choice([2, 31, 31, 1000])] += 50  # 31 misleads the sample
    rate = rng.choice([0.01, 0.05, 0.5, 0.99])
    assert upper_quantile(values, rate) == pytest.approx(np.quantile(values, 1 - rate), rel=1e-12)


def test_robust_scaling_is_linear_and_then_the_inverse_hyperbolic_sine():
    values = np.outer([0, 1e-9, 0.3, 1, 40, 1e25], [1, -1])
    scaler = Scaler(centre=np.zeros(2), spread=np.ones(2), weight=np.ones(2), mean=np.zeros(2))
    linear = np.clip(values, -3.5, 3.5)
    expected = linear + 3.5 * np.arcsinh((values - linear) / 3.5)
    assert scaler.apply(values) == pytest.approx(expected, rel=1e-14, abs=1e-14)
    assert scaler.invert(expected) == pytest.approx(values, rel=1e-12, abs=1e-8)


@pytest.mark.parametrize(
    ("features", "train", "rate"), [(12, 1000, 0.01), (40, 2400, 0.01), (20, 2400, 0.05), (20, 5000, 0.002)]
)
def test_gaussian_data_alarms_at_the_rate_asked(features, train, rate):
    data = mixed(features, train + 30_000, 0.85 ** np.arange(features) + 0.1)
    got = (watch(data, train=train, false_alarm_rate=rate).scores[train:] > 1).mean()
    assert rate / 1.5 <= got <= rate * 1.5


@pytest.mark.parametrize(
    ("size", "protocol", "rate"), [("size_41_60", "tcp", 60), ("size_501_520", "udp", 10), ("size_61_80", "icmp", 20)]
)
def test_a_flood_in_a_real_capture_is_one_prompt_incident(size, protocol, rate, shared_data):
    trace = open_trace([str(shared_data / "packets" / "wand-2000.pcap.gz")], ReadOptions(), lambda _: None)
    data = np.vstack([run.values for run in trace.runs])
    packets = np.random.default_rng(0).poisson(rate, 1200)
    for name in (size, protocol):
        data[1800:3000, trace.features.index(name)] += packets
    seen = watch(data, names=trace.features, slot=0.025)
    (incident,) = [one for one in seen.incidents if one.start < 3000 and (one.end or np.inf) > 1800]
    assert 1800 <= incident.start < 1860
    assert 3000 <= incident.end < 3250
    assert incident.firing.features[0].name in (size, protocol)
    assert incident.resolved.features[0].name in (size, protocol)


def test_an_attack_is_not_learnt_while_it_lasts_nor_after():
    data = mixed(1, 5000, NOISY)
    for start in (1500, 3500):
        data[start : start + 900, 3] += 6
    seen = watch(data, train=1000)
    for start in (1500, 3500):
        assert (seen.scores[start + 5 : start + 900] > 1).all()
        (incident,) = covering(seen.incidents, start + 5, start + 900)
        culprit = incident.resolved.features[0]
        assert (culprit.name, culprit.average or culprit.observed) == ("f3", pytest.approx(6.5, abs=1.5))
        assert abs(culprit.expected) < 2


def test_a_pulsing_attack_does_not_flap():
    data = mixed(2, 2500, NOISY)
    data[1500:2100, 0] += 20 * (np.arange(600) % 25 < 8)
    assert len(covering(watch(data, train=1000).incidents, 1500, 2100)) == 1


def test_a_faint_incident_does_not_hide_a_clear_one():
    data = np.random.default_rng(3).standard_normal((1300, 10))
    data[1195:1200] = 0
    data[1200:1220], data[1220] = 8 * np.eye(10)[0], 50 * np.eye(10)[5]
    incidents = covering(watch(data, train=1000, scale="none").incidents, 1200, 1221)
    assert [(one.start, one.firing.features[0].name) for one in incidents] == [(1202, "f0"), (1220, "f5")]


@pytest.mark.parametrize("train", [500, 5000])
@pytest.mark.parametrize("constant", [False, True], ids=["noisy", "flat"])
def test_a_step_alarms_and_is_accepted_in_the_end(train, constant):
    data = np.column_stack([mixed(4, train + 5000, NOISY), np.full(train + 5000, 7.0)])
    data[train + 300 :, -1 if constant else 2] += 1 if constant else 10
    seen = watch(data, train=train)
    assert (seen.scores[train + 305 : train + 1200] > 1).all()
    assert (seen.scores[train + 2500 :] > 1).mean() < 0.03
    assert covering(seen.incidents, train + 400, train + 401)[0].end < train + 2500


def test_slow_drift_is_followed_where_a_fixed_baseline_alarms():
    data = mixed(5, 12_000, NOISY)
    data[:, 4] += np.arange(12_000) / 2500
    rolling, fixed = (
        (watch(data, train=1000, baseline=kind).scores[1000:] > 1).mean() for kind in ("rolling", "fixed")
    )
    assert rolling < 0.04
    assert fixed > 0.5


def test_a_quiet_feature_is_heard_among_loud_ones():
    rng = np.random.default_rng(6)
    load = 1 + 0.3 * np.sin(np.arange(2000) / 50)
    data = rng.poisson(np.outer(load, [2000] * 9 + [10])).astype(float)
    data[1500:1530, 9] *= 50
    (incident,) = covering(watch(data, train=1000).incidents, 1500, 1530)
    culprit = incident.firing.features[0]
    assert (incident.start, culprit.name, culprit.observed) == (1500, "f9", data[1500, 9])
    assert culprit.expected < 30


@pytest.mark.parametrize(("features", "slots"), [(1, 300), (2, 9)])
def test_even_one_or_two_features_get_a_score(features, slots):
    assert watch(np.random.default_rng(8).standard_normal((slots, features)), train=slots // 3).scores[-1] > 0


def test_a_constant_feature_is_expected_at_exactly_its_level():
    data = np.insert(mixed(9, 3000, NOISY), 5, 0.0, axis=1)
    data[2500:2505, 0] += 50
    incidents = watch(data, train=1000).incidents
    assert {f.expected for one in incidents for f in one.firing.features if f.name == "f5"} == {0.0}
