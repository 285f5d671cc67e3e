"""State topics as an earlier release left them, in the middle of an incident.

Later releases must open these files, so never write one again. For a new format, add a file:
python -m simulation.saved_state
"""

import base64
import json
from pathlib import Path

from eigenwatch._state import pieces as state
from simulation.collectors import feed, flooded
from simulation.world import World, small_cluster

FOLDER = Path(__file__).parent / "saved"
DETECTORS = ("adaptive", "variance")
FLOODS = (110, 210)
_STOPPED_AT = 64.0


def fed_world(detector, *, live):
    world = World(small_cluster(nodes=2, detector=detector, train=100, false_alarm_rate=0.001))
    feed(world, flooded(2, 240, 5, FLOODS), live=live)
    return world


def load(path):
    """A world that starts with the file's state."""
    saved = json.loads(path.read_text())
    world = fed_world(saved["detector"], live=False)
    for topic, records in saved["topics"].items():
        for key, value in records.items():
            world.network.append(topic, base64.b64decode(value), key.encode())
    return world


def _write(detector):
    world = fed_world(detector, live=True)
    while world.clock.now < _STOPPED_AT:
        world.clock.step()
    topics = {
        topic: {record.key.decode(): base64.b64encode(record.value).decode() for record in world.network.logs[topic]}
        for topic in map(world.cluster.topics.state, world.cluster.nodes)
    }
    with (FOLDER / f"format-{state.VERSION}-{detector}.json").open("x") as file:
        print(json.dumps({"detector": detector, "topics": topics}, indent=1), file=file)


if __name__ == "__main__":
    for name in DETECTORS:
        _write(name)
