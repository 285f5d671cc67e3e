"""`eigenwatch evaluate` and the benchmark, as a user calls them."""

import json
import re
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from click.testing import CliRunner
from sklearn.metrics import average_precision_score

from eigenwatch_tools.commands.evaluate import command as evaluate_command
from support import refusal, run, traffic, write_table
from test_report import Drawn

MARKUP = "<img src=x onerror=alert(1)>"
FLOOD = np.isin(np.arange(600), range(400, 420))


def labelled_table(path, labels=FLOOD):
    return write_table(path, np.c_[traffic(), labels], ["f0", MARKUP, "f2", "f3", "f4", "f5", "label"])


def evaluate(trace, out, *flags):
    """In this process, which saves an interpreter's start for each case."""
    arguments = [trace, "--train", 300, "--out", out, *flags]
    with patch("eigenwatch_tools.commands.evaluate.start_logging"):  # it would change other tests' logging
        done = CliRunner().invoke(evaluate_command, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done, json.loads((out / "evaluation.json").read_text())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("evaluation")


@pytest.fixture(scope="module")
def evaluated(folder):
    """The flood, and a labelled event in which nothing happens."""
    labels = FLOOD | np.isin(np.arange(600), range(330, 335))
    return labels, *evaluate(labelled_table(folder / "flood.csv", labels), folder)


def test_the_figures_are_those_of_the_scores_that_run_writes(folder, evaluated):
    labels, done, figures = evaluated
    scores, attack = run(folder / "flood.csv", folder / "run", "--central", "--train", 300).scores, labels[300:]
    assert figures["average_precision"] == pytest.approx(average_precision_score(attack, scores["score"]))
    assert figures["false_alarms"]["got"] == pytest.approx(scores["alarm"][~attack].mean())
    assert figures["hit_rate"] == pytest.approx(scores["alarm"][attack].mean())
    flood = figures["each_event"][1]
    assert (flood["start_slot"], flood["end_slot"], flood["delay_slots"]) == (400, 420, 0)
    assert f"{figures['average_precision']:.3f}" in done.stdout


def test_a_browser_draws_the_curves_and_keeps_names_as_text(tmp_path):
    trace = labelled_table(tmp_path / f"{MARKUP}.csv")
    _, figures = evaluate(trace, tmp_path)
    page = Drawn(tmp_path / "evaluation.html")
    assert page.classes("path").count("series window") == 2
    assert "mark caught" in page.classes("g")
    assert {trace.name, f"{figures['roc_area']:.3f}", "Judged 300 slots from slot 300"} <= set(page.texts)
    assert {"False incidents a day", "critical", "ended"} <= set(page.texts)
    assert not page.classes("img")
    assert "NaN" not in page.main


@pytest.mark.parametrize(("label", "lacking"), [(0, "labelled an attack"), (1, "labelled normal")])
def test_one_class_gives_nulls_and_says_why(tmp_path, label, lacking):
    done, figures = evaluate(labelled_table(tmp_path / "one.csv", np.full(600, label)), tmp_path)
    assert lacking in done.stderr
    assert figures["average_precision"] is figures["curves"] is figures["hit_rate_at_asked_rate"] is None
    assert (figures["hit_rate"] is None, figures["false_alarms"]["got"] is None) == (not label, bool(label))


def test_a_trace_with_no_labels_needs_a_file_of_events(tmp_path):
    trace = write_table(tmp_path / "bare.csv", traffic())
    assert "bare.csv: the trace has no labels" in refusal("evaluate", trace)
    (tmp_path / "events").write_text("400,420\n900,950\n")
    done, figures = evaluate(trace, tmp_path, "--labels", tmp_path / "events")
    assert figures["events"] == {"total": 1, "caught": 1, "in_an_incident": 1}
    assert "line 2: the event lies outside the trace" in done.stderr


def test_the_benchmark_averages_within_families_first_and_checks_blame(tmp_path, evaluated):
    labels, _, figures = evaluated
    every_feature = ["f0", MARKUP, "f2", "f3", "f4", "f5"]
    index = {}
    for name, family, truth, blamed in [
        ("a1.csv", "a", labels, every_feature),
        ("a2.csv", "a", labels, ["absent"]),
        ("quiet.csv", "a", np.zeros(600), []),
        ("b.csv", "b", ~labels, []),
    ]:
        labelled_table(tmp_path / name, truth)
        index[name] = {"family": family, "train": 300, "culprits": [{"start": 401, "end": 421, "features": blamed}]}
    (tmp_path / "index.json").write_text(json.dumps(index))
    command = [sys.executable, "-m", "benchmarks.detection", tmp_path, "--eigenwatch-only"]
    printed = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=True).stdout
    means = next(line for line in printed.splitlines() if line.startswith("| eigenwatch |"))
    a, b, overall = map(float, means.split("|")[2:5])
    assert a == pytest.approx(figures["average_precision"], abs=1e-3)
    assert overall == pytest.approx((a + b) / 2, abs=1e-3)
    assert "| top feature blamed, firing | 50.0% (1 of 2) | – | – |" in printed


@pytest.mark.parametrize(("step", "per_day"), [(None, 1440 / 295), (5, 17_280 / 295)])
def test_an_unlabelled_flood_is_one_false_incident_in_the_time_of_the_normal_slots(tmp_path, step, per_day):
    columns = {f"f{i}": values for i, values in enumerate(traffic().T)}
    columns["label"] = np.isin(np.arange(600), range(330, 335))
    if step:
        columns["time"] = 1_700_000_000 + step * np.arange(600)
    done, figures = evaluate(
        write_table(tmp_path / "t.csv", np.column_stack([*columns.values()]), list(columns)), tmp_path
    )
    assert figures["incidents"]["false_per_day"] == pytest.approx(per_day)
    assert re.search(rf"false incidents a day +1 asked, {per_day:.2f} got", done.stdout)
