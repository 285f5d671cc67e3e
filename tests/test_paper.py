"""The paper's experiments at a small size, held to facts that are known without them."""

import importlib
import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from threadpoolctl import threadpool_limits


@pytest.fixture
def paper(monkeypatch):
    """The command's module. Benchmarks are not installed with the product."""
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1])
    return importlib.import_module("benchmarks.paper.__main__")


def figures(paper, data: Path, *names: str) -> list[dict[str, float]]:
    inputs = paper.Inputs(data, quick=True)
    with threadpool_limits(1):
        return [{row.name: row.ours for row in paper.EXPERIMENTS[name](inputs).rows} for name in names]


def test_synthetic_experiments_agree_with_arithmetic(paper, tmp_path):
    spoofing, residuals = figures(paper, tmp_path, "spoofing", "residual-time")

    # The swap leaves the third variance outside the subspace in place of the fourth.
    third, fourth, rest = 64 * 0.6**2, 64 * 0.6**3, sum(64 * 0.6**i for i in range(4, 8)) + 12 * 0.01
    growth = (third + rest) / (fourth + rest)
    assert spoofing["k = 3: mean squared residual, after over before"] == pytest.approx(growth, rel=0.03)
    assert spoofing["k = 8: mean squared residual, after over before"] == pytest.approx(1, rel=0.03)
    assert spoofing["largest of 8 angles is the third, % of seeds"] == 100

    # Of the variances 1/i², i up to 100, the first 55 hold 99.5%. A sample's are a little more uneven.
    assert 48 <= residuals["100 features: variance rule's k"] <= 56


def test_the_command_prints_and_saves_costs_that_can_be_counted(paper, tmp_path):
    result = CliRunner().invoke(paper.main, [str(tmp_path), "--out", str(tmp_path), "--quick", "cost"])
    assert result.exit_code == 0, result.output
    assert (tmp_path / "cost.png").read_bytes().startswith(b"\x89PNG")
    cost = json.loads((tmp_path / "cost.json").read_text())

    # 8 coordinates and a square, of 8 bytes each, cross each of the tree's 19 links both ways.
    assert cost["20 nodes, tree: bytes sent by a node, mean"] == pytest.approx(9 * 8 * 19 * 2 / 20)
    assert "137" in result.output
    assert cost["20 nodes, worst relative error of a node's residual"] < 1e-9


def test_experiments_on_real_data_agree_with_counts_and_theory(paper, shared_data):
    errors, convergence, kyoto, flaws = figures(paper, shared_data, "esd-error", "convergence", "kyoto", "kyoto-flaws")

    assert errors["capture: worst error against the same stop rule, %"] < 1e-6
    assert errors["Kyoto: worst error against the same stop rule, %"] < 1e-6

    # Each step shrinks the error by the eigenvalues' ratio, so 7 more digits take a known number of steps.
    extra = convergence["cold: mean steps to a move under 1e-09"] - convergence["cold: mean steps to a move under 0.01"]
    assert 1e-8 < convergence["second eigenvalue over first"] ** extra < 1e-6
    assert convergence["distance from the central estimate after 12 steps"] < 1e-12

    labels = [line.split("\t")[17] for line in (shared_data / "kyoto" / "20061101.txt").read_text().splitlines()]
    assert kyoto["connections in a slot, mean"] == pytest.approx(len(labels) / 288)
    assert flaws["attacks, % of connections"] == pytest.approx(100 * (1 - labels.count("1") / len(labels)))
    # A curve through (1%, hit rate) has at least that rectangle under it.
    least_area = 0.98 * kyoto["variance rule: hit rate at 1% false alarms, %"] / 100
    assert least_area < kyoto["variance rule: area under the ROC curve"] < 1


def test_a_missing_data_file_is_named(paper, tmp_path):
    result = CliRunner().invoke(paper.main, [str(tmp_path), "--out", str(tmp_path), "kyoto"])
    assert result.exit_code == 2
    assert "20061101.txt: No such file" in result.output
