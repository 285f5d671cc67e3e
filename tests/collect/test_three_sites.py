"""Three network namespaces with live traffic and a collector each, on real Kafka. One is killed on the way."""

import random
import socket
import struct
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise, permutations

import pytest

from live import LiveCluster
from support import wait_until

from .helpers import sent, stored
from .namespaces import Namespace

SLOT, TRAIN = 0.5, 30
HOSTS = {"east": "198.51.100.201", "west": "198.51.100.113", "north": "198.51.100.77"}
VICTIM = HOSTS["north"]
FLOOD_PACKETS, FLOOD_SECONDS = 8000, 4  # from each of the other two


def wire(held):
    """Each site's eth0 is plugged into a switch, in a namespace of its own."""
    switch = held.enter_context(Namespace())
    switch.ip("link add switch type bridge", "link set switch up")
    places = {site: held.enter_context(Namespace()) for site in HOSTS}
    for site, place in places.items():
        switch.ip(f"link add {site} type veth peer name eth0 netns {place.path}", f"link set {site} master switch up")
        place.ip(f"address add {HOSTS[site]}/24 dev eth0", "link set eth0 up")
    return places


def chatter(held, places):
    """About 300 packets a second in all, to ports that are open."""
    rng, stop = random.Random(0), threading.Event()
    sockets = {site: [place.udp(HOSTS[site], port) for port in (53, 443, 8080)] for site, place in places.items()}

    def run():
        while not stop.wait(0.02):
            for _ in range(rng.randint(2, 10)):
                source, target = (rng.choice(sockets[site]) for site in rng.sample(list(HOSTS), 2))
                source.sendto(bytes(rng.choice([30, 200, 1200])), target.getsockname())

    (thread := threading.Thread(target=run)).start()
    held.callback(thread.join)
    held.callback(stop.set)


def flood(places):
    senders, target = [places[site].udp(HOSTS[site], 123) for site in ("east", "west")], (VICTIM, 8080)
    for _ in range(FLOOD_PACKETS // 40):
        for sender in senders * 40:
            sender.sendto(bytes(440), target)
        time.sleep(FLOOD_SECONDS * 40 / FLOOD_PACKETS)


def naming_the_victim(cluster, since):
    """Each site's first record that does, among those of slots that ended after this time."""
    return {
        alert["node"]: alert
        for alert in reversed(cluster.alerts(kind="residual", state="firing"))
        if (alert["start_slot"] + 1) * SLOT > since
        and alert.get("evidence")
        and [one["address"] for one in alert["evidence"]["destinations"][:1]] == [VICTIM]
    }


@dataclass
class Story:
    cluster: LiveCluster
    killed_at: float
    restarted_at: float
    flooded_at: float
    exits: list


@pytest.fixture(scope="module")
def story(kafka, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    with ExitStack() as held:
        places = wire(held)
        chatter(held, places)
        settings = ["--sites", ",".join(HOSTS), "--slot", SLOT, "--train", TRAIN, "--incidents-per-day", 0.01]
        cluster = held.enter_context(LiveCluster(kafka, folder, *settings))

        def collect(site):
            with places[site].entered():
                return cluster.start("collect", "--interface", "eth0", "--node", site, "--state", folder / "state")

        def judged_whole(since):
            assert not cluster.failed()
            return [slot for slot, (_, filled) in cluster.scores().items() if slot * SLOT > since and not filled]

        def is_calm():
            return len(cluster.alerts(kind="residual", state="firing")) == len(
                cluster.alerts(kind="residual", state="resolved")
            )

        held.callback(lambda: print(*cluster.alerts(), sep="\n"))  # shown if the test fails
        cluster.start("node", "--http", "0")
        for place in places.values():
            place.relay(kafka)
        collectors = {site: collect(site) for site in HOSTS}
        wait_until(lambda: judged_whole(0) and (folder / f"state/{cluster.name}.north/usual.npz").exists())

        collectors["north"].kill()
        collectors["north"].wait()
        killed_at = time.time()
        time.sleep(2 * SLOT)
        restarted_at, collectors["north"] = time.time(), collect("north")
        # The nodes wait `lateness` for the lost slots. After that they are up to date again.
        wait_until(lambda: judged_whole(max(restarted_at, time.time() - 3 * SLOT - 1)) and is_calm())

        time.sleep(-time.time() % SLOT)  # the worst case: a whole slot passes before any of the flood is sent on
        flooded_at = time.time()
        (flooding := threading.Thread(target=flood, args=[places])).start()
        held.callback(flooding.join)
        wait_until(lambda: len(naming_the_victim(cluster, flooded_at)) == len(HOSTS))
        print(f"All three sites named the victim {time.time() - flooded_at:.2f} s after the flood began.")
        for collector in collectors.values():
            collector.terminate()
        yield Story(cluster, killed_at, restarted_at, flooded_at, [one.wait(30) for one in collectors.values()])


def test_every_site_names_the_victim_from_the_floods_first_three_seconds(story):
    for alert in naming_the_victim(story.cluster, story.flooded_at).values():
        assert (alert["start_slot"] + 1) * SLOT - story.flooded_at <= 3
        assert alert["evidence"]["vector"] == "UDP from port 123"


def test_each_site_names_the_sources_that_it_saw(story):
    sources = {
        site: {one["address"] for one in alert["evidence"]["sources"] if one["share"] > 0.2}
        for site, alert in naming_the_victim(story.cluster, story.flooded_at).items()
    }
    assert sources == {"east": {HOSTS["east"]}, "west": {HOSTS["west"]}, "north": {HOSTS["east"], HOSTS["west"]}}


def test_the_killed_collector_leaves_one_gap_and_no_slot_twice(story, kafka):
    slots = [slot for slot, _ in sent(kafka, story.cluster.name, "north")]
    assert slots == sorted(set(slots))
    ((last, first),) = [(earlier, later) for earlier, later in pairwise(slots) if later > earlier + 1]
    assert (last + 1) * SLOT <= story.killed_at
    assert first * SLOT >= story.restarted_at


def test_the_collectors_stop_cleanly(story):
    assert story.exits == [0, 0, 0]


def test_no_address_crosses_a_link_though_the_alerts_hold_them(story, kafka):
    def forms(address):
        packed = socket.inet_aton(address)
        return [address.encode(), packed, packed[::-1], struct.pack("<d", int.from_bytes(packed))]

    name, links = story.cluster.name, story.cluster.settings["graph"]["links"]
    pairs = [(a, b) for a, b in permutations(HOSTS, 2) if b in links.get(a, ()) or a in links.get(b, ())]
    crossed = [value for a, b in pairs for value in stored(kafka, f"{name}.link.{a}.{b}")]
    assert len(crossed) > TRAIN
    alerts = b"".join(stored(kafka, f"{name}.alerts.north"))
    for address in HOSTS.values():
        assert address.encode() in alerts
        assert [form for form in forms(address) for value in crossed if form in value] == []
