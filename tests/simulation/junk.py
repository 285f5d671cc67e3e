"""Records that no reader should take."""

import orjson

from eigenwatch._state import pieces as state
from eigenwatch._wire import links, members
from eigenwatch._wire.records import MAX_RECORD_BYTES


def litter(world):
    """One bad record on every topic."""
    cluster, network, topics = world.cluster, world.network, world.cluster.topics
    rng, node = network.rng, network.rng.choice(cluster.nodes)
    wrong_version = orjson.dumps({"schema": 2, "slot": 5, "end": True})
    anywhere = [b"", b"[]", b"{", rng.randbytes(60), wrong_version, bytes(MAX_RECORD_BYTES + 1)]
    near_misses = {topics.verdicts: wrong_version, topics.status: wrong_version}
    near_misses[topics.members] = members.encode(members.Close(rng.randint(1, 9), node, "another configuration"))
    for name in cluster.nodes:
        near_misses[topics.alerts(name)] = wrong_version
        near_misses[topics.features(name)] = orjson.dumps({"schema": 1, "slot": 90, "values": {"stranger": 1}})
        near_misses[topics.state(name)] = next(state.encode("elsewhere", "checkpoint-0", b"state")).value
        for peer in cluster.neighbours[name]:
            near_misses[topics.link(name, peer)] = links.encode_frames(topics.link(peer, name), 1, 0, bytes(24))[0]
    for topic, near_miss in near_misses.items():
        network.append_junk(topic, rng.choice([near_miss, rng.choice(anywhere)]), node.encode())
