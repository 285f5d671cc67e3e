"""Whole runs agree with each other and with a full eigendecomposition."""

import json
import os

import numpy as np
import pytest

import oracle
from support import run, traffic, write_table

PAPER = ("--detector", "esd", "--baseline", "fixed")
SERIES = [
    *(f"asd-{number}" for number in (1, 3, 5, 7, 9, 11)),
    *(f"bgp-{event}" for event in ("code-red-i", "ripe-regular", "slammer", "wannacrypt")),
    *(f"smd-{machine}" for machine in ("1-6", "2-1", "2-7", "3-3")),
]
if not os.environ.get("ALL_SERIES"):  # all of them take two minutes
    SERIES = ["asd-1", "bgp-slammer", "smd-3-3"]


def assert_exact(results, data):
    settings = results.summary["settings"]
    train, window, hop = settings["train"], settings["window"], settings["hop"]
    centred = oracle.scaled(data, train, settings["scale"])
    baseline = oracle.components(centred[:train])[1]
    ends = [*range(train + hop, len(data), hop), len(data)]
    assert len(results.windows) == len(ends) * results.summary["nodes"]
    # One entry for each window only if all nodes say exactly the same.
    found = sorted({(w["end"], w["start"], w["esd"], w["theta_max"]) for w in results.windows})
    assert [entry[:2] for entry in found] == [(end, max(0, end - window)) for end in ends]
    truth = [oracle.esd(baseline, oracle.components(centred[start:end])[1]) for end, start, *_ in found]
    assert np.mean([entry[2] == esd for entry, (esd, _) in zip(found, truth, strict=True)]) >= 0.99
    assert [entry[3] for entry in found] == pytest.approx([theta for _, theta in truth], rel=5e-4)
    scores = results.scores
    assert scores["slot"].tolist() == list(range(train, len(data)))
    dimensions = scores["dimension"].astype(int)
    assert dimensions.tolist() == [found[(slot - train) // hop][2] for slot in range(train, len(data))]
    np.testing.assert_allclose(scores["residual"], oracle.residuals(centred[train:], baseline, dimensions), rtol=1e-4)


@pytest.mark.parametrize("name", SERIES)
def test_every_labelled_series(name, shared_data, tmp_path):
    path = shared_data / "labelled" / f"{name}.csv.gz"
    train = json.loads((path.parent / "index.json").read_text())[path.name]["train"]
    results = run(path, tmp_path, *PAPER, "--train", train, "--nodes", 8)
    assert_exact(results, np.loadtxt(path, delimiter=",", skiprows=1)[:, :-1])
    assert np.mean([window["all_reduces"] for window in results.windows]) <= 8


@pytest.mark.parametrize("solver", ["block", "power"])
@pytest.mark.parametrize("consensus", ["tree", "gossip"])
def test_each_solver_and_consensus_on_kafka(solver, consensus, kafka, tmp_path):
    data = traffic(slots=330, features=4, flood=slice(0))
    flags = (
        "--train",
        200,
        "--window",
        150,
        "--hop",
        100,
        "--nodes",
        3,
        "--topology",
        "ring",
        "--scale",
        "none",
    )
    trace = write_table(tmp_path / "trace.csv", data)
    assert_exact(
        run(trace, tmp_path, *PAPER, *flags, "--solver", solver, "--consensus", consensus, "--broker", kafka),
        data,
    )


def test_the_variance_rule_may_pass_the_largest_esd(tmp_path):
    data = np.random.default_rng(0).standard_normal((700, 40)) * 0.9 ** np.arange(40)
    flags = ("--train", 500, "--scale", "none", "--detector", "variance", "--baseline", "fixed", "--nodes", 3)
    scores = run(write_table(tmp_path / "trace.csv", data), tmp_path, *flags).scores
    centred = oracle.scaled(data, 500, "none")
    variances, basis = oracle.components(centred[:500])
    dimension = 1 + np.argmax(np.cumsum(variances) >= 0.995 * variances.sum())
    assert dimension > 16
    assert set(scores["dimension"]) == {dimension}
    residuals = oracle.residuals(centred, basis, np.full(700, dimension))
    np.testing.assert_allclose(scores["score"], residuals[500:] / np.quantile(residuals[:500], 0.99), rtol=1e-6)


def test_central_embedded_and_kafka_runs_give_the_same_alerts(kafka, tmp_path):
    trace = write_table(tmp_path / "trace.csv", traffic())
    ways = {
        "central": ["--central"],
        "embedded": [],
        "kafka": ["--broker", kafka, "--workers", 3],
        "paced": ["--speed", 1],
    }
    alerts = [
        run(trace, tmp_path / way, "--slot", "2ms", "--train", 300, "--nodes", 4, *flags).alerts
        for way, flags in ways.items()
    ]
    assert any(alert["start_slot"] <= 400 and (alert["end_slot"] or 0) >= 420 for alert in alerts[0])
    assert all(other == alerts[0] for other in alerts)
