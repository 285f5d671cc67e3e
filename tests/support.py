"""Synthetic data, and the command line as a user calls it."""

import json
import math
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eigenwatch._monitor.central import run_central
from eigenwatch._values.events import Alert, Scores, Window
from eigenwatch._values.slots import Run
from eigenwatch_tools.cluster.planning import plan
from forked import can_fork, run_forked

COMMAND = [sys.executable, "-m", "eigenwatch_tools"]


def eigenwatch(*arguments, status=0, env=None, timeout=240, **options):
    """Any of `subprocess.run`'s options, or a variable that is not the product's, gives a new process and no fork."""
    arguments, env = list(map(str, arguments)), os.environ | (env or {})
    if not options and can_fork(env):
        done = run_forked(COMMAND, arguments, env, timeout)
    else:
        words = [*COMMAND, *arguments]
        done = subprocess.run(words, capture_output=True, text=True, env=env, timeout=timeout, check=False, **options)
    assert done.returncode == status, done.stderr
    return done


def refusal(*arguments, **options):
    """The one message of a command that must exit with status 2."""
    message = eigenwatch(*arguments, status=2, **options).stderr
    assert len(message.splitlines()) == 1, message
    return message


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def alike(found, expected, tolerance=1e-3):
    """Of JSON values. Sums in another order differ in their last digits."""
    if isinstance(expected, dict):
        return found.keys() == expected.keys() and all(alike(found[key], expected[key], tolerance) for key in expected)
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(alike, found, expected, [tolerance] * len(found)))
    if isinstance(expected, float) and found is not None:
        return math.isclose(found, expected, rel_tol=tolerance, abs_tol=tolerance)
    return found == expected


def mixed(seed, slots, deviations):
    """Gaussian slots whose principal components are a random rotation, with the given deviations."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.standard_normal((len(deviations), len(deviations))))[0]
    return (rng.standard_normal((slots, len(deviations))) * deviations) @ rotation.T


def traffic(seed=0, slots=600, features=6, flood=slice(400, 420)):
    """Correlated features around 100, with a flood in the second one."""
    data = 100 + mixed(seed, slots, 8 * 0.45 ** np.arange(features) + 0.02)
    data[flood, 1] += 60
    return data


def write_table(path, data, names=None):
    header = ",".join(names or [f"f{column}" for column in range(data.shape[1])])
    np.savetxt(path, data, delimiter=",", header=header, comments="", fmt="%.17g")
    return path


@dataclass
class Results:
    windows: list
    alerts: list
    scores: np.ndarray
    summary: dict


def read_results(out: Path):
    windows, alerts = (
        [json.loads(line) for line in (out / name).read_text().splitlines()]
        for name in ("windows.jsonl", "alerts.jsonl")
    )
    scores = np.genfromtxt(out / "scores.csv", delimiter=",", names=True, ndmin=1)
    return Results(windows, alerts, scores, json.loads((out / "summary.json").read_text()))


def run(trace, out, *flags, **options):
    eigenwatch("run", trace, "--out", out, *flags, **options)
    return read_results(out)


@dataclass
class Incident:
    firing: Alert
    resolved: Alert | None = None

    def __post_init__(self):
        self.kind, self.start = self.firing.kind, self.firing.start_slot

    @property
    def end(self):
        return self.resolved and self.resolved.end_slot

    @property
    def story(self):
        return self.firing.severity, self.resolved and self.resolved.outcome


@dataclass
class Watched:
    scores: np.ndarray  # by slot; 0 in the baseline
    incidents: list
    dimensions: np.ndarray  # by slot
    windows: list


def watch(data, names=None, run_length=4096, **settings):
    """A central run in this process, with one node."""
    events = []
    cluster = plan(
        "test",
        names or [f"f{i}" for i in range(data.shape[1])],
        {"nodes": 1} | {k: v for k, v in settings.items() if v is not None},
        len(data),
    )
    run_central(cluster, [Run.of(i, data[i : i + run_length]) for i in range(0, len(data), run_length)], events.append)
    (scores, dimensions), incidents = np.zeros((2, len(data))), {}
    for event in events:
        if isinstance(event, Scores):
            scores[event.slots], dimensions[event.slots] = event.score, event.dimension
        elif isinstance(event, Alert) and event.state == "firing":
            incidents[event.kind, event.start_slot] = Incident(event)
        elif isinstance(event, Alert):
            incidents[event.kind, event.start_slot].resolved = event
    return Watched(scores, list(incidents.values()), dimensions, [one for one in events if isinstance(one, Window)])
