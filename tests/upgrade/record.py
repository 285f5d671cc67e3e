"""Record what a release leaves on Kafka when its workers are killed, into the folder format-N beside this file.

    PYTHONPATH=tests .venv/bin/python -m upgrade.record N PYTHON

PYTHON is the interpreter of an environment with the release installed, and N is the format of its saved state.
A format is recorded once and never again. Add the new folder's digest to test_recordings.py.

format-1 comes from commit 09c8d5a8ce10e8e1038ad696fc49e522c820107a.
"""

import argparse
import struct
import tempfile
import time
from pathlib import Path

from eigenwatch_tools.broker import LocalBroker
from live import LiveCluster
from support import wait_until, write_table
from upgrade import recordings
from upgrade.scenarios import (
    ANY_PORT,
    FEATURES,
    HOP,
    Scenario,
    feed,
    open_incidents,
    run_into_incident,
    save_checkpoint,
    wait_for_all_members,
)


def in_incident(cluster, release, scenario, data):
    workers = _start_workers(cluster, release)
    incident = run_into_incident(cluster, scenario, data)
    _kill(workers)
    facts = {"incident": incident, "nodes": list(cluster.owners), "checkpoint": scenario.checkpoint}
    return facts | {"fed": scenario.fed}


def in_training(cluster, release, scenario, data):
    workers = _start_workers(cluster, release)
    wait_for_all_members(cluster)
    fed = scenario.train * 2 // 3
    feed(cluster, data, 0, fed)
    wait_until(lambda: [(s["state"], s["slot"]) for s in cluster.statuses().values()] == [("learning", fed)] * 3)
    _kill(workers)
    return {"fed": fed}


def without_a_node(cluster, release, scenario, data):
    """The other two have closed a roll call without n2, and go on under a `degraded` incident."""
    workers, rest = _start_workers(cluster, release), ["n0", "n1"]
    wait_for_all_members(cluster)
    feed(cluster, data, 0, scenario.checkpoint - HOP)
    cluster.wait_for_slot(scenario.checkpoint - HOP - 1)
    _kill(workers[1:])
    wait_until(lambda: len(cluster.alerts(missing_nodes=["n2"])) == len(rest))
    save_checkpoint(cluster, scenario, data, rest)
    _kill(workers[:1])
    (incident,) = open_incidents(cluster, "degraded")
    return {"incident": incident, "nodes": rest, "checkpoint": scenario.checkpoint, "fed": scenario.checkpoint}


def replayed(cluster, release, scenario, data):
    """The release's own feature records for a whole trace, which no worker has read."""
    trace = write_table(cluster.folder / "trace.csv", data)
    assert cluster.start("replay", trace, "--speed", "max", program=release).wait(60) == 0
    return {"fed": len(data)}


RECORDINGS = {
    "training": (in_training, Scenario()),
    "replayed": (replayed, Scenario()),
    "flood": (in_incident, Scenario()),
    "flood-esd": (in_incident, Scenario(flags=("--detector", "esd"))),
    "flood-variance": (in_incident, Scenario(flags=("--detector", "variance"))),
    "missing-values": (in_incident, Scenario("degraded")),
    "missing-node": (without_a_node, Scenario(event=(450, 500))),
    "structure": (in_incident, Scenario("structure", (440, 660), 600, 1000, 400, ("--scale", "none"))),
}


def _start_workers(cluster, release):
    return [cluster.start("node", *nodes, *ANY_PORT, program=release) for nodes in (["n0", "n1"], ["n2"])]


def _kill(workers):
    time.sleep(0.5)  # for the last slots to be judged
    for worker in workers:
        assert worker.poll() is None
        worker.kill()
        worker.wait()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("format", metavar="N", type=int)
    parser.add_argument("python", metavar="PYTHON", type=Path)
    given = parser.parse_args()
    if (target := recordings.HERE / f"format-{given.format}").exists():
        parser.error(f"{target} exists, and recordings are never replaced")
    release = [given.python.absolute(), "-I", "-B", "-m", "eigenwatch_tools"]  # -I: nothing from PYTHONPATH
    made = {}
    with tempfile.TemporaryDirectory() as temporary, LocalBroker(Path(temporary, "kafka")) as broker:
        for name, (drive, scenario) in RECORDINGS.items():
            (folder := Path(temporary, name)).mkdir()
            data, settings = scenario.trace(), (*FEATURES, *scenario.settings)
            named = f"format-{given.format}-{name}"
            with LiveCluster(broker.address, folder, *settings, name=named, program=release) as cluster:
                facts = drive(cluster, release, scenario, data) | {"event": scenario.event}
                made[name] = recordings.Recording.of(cluster, data, facts)
            for _, _, piece in made[name].records("state"):
                if (found := struct.unpack_from("<H", piece, 4)[0]) != given.format:
                    parser.error(f"that release saves its state in format {found}")
    recordings.save(made, target)


if __name__ == "__main__":
    main()
