"""The state folder and the spool, and what the command refuses before it reaches for a broker."""

import json
import time

import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import write_config
from eigenwatch_tools.cluster.planning import plan, plan_for_sites
from eigenwatch_tools.collect.model import Request
from eigenwatch_tools.collect.outbox import open_outbox
from eigenwatch_tools.collect.sources import kind_of
from eigenwatch_tools.commands._sites import named_sites
from eigenwatch_tools.traces.model import Slots
from support import refusal
from traces.building import SECOND, START, pcap

from .helpers import FIRST, frames, udp


def outbox(root, slot=1.0, spool_bytes=10**6):
    return open_outbox(plan_for_sites("c", named_sites("east,west", None), {"slot": slot}), "east", root, spool_bytes)


def slots(start, stop):
    return Slots(np.ones((stop - start, 27)), np.arange(start, stop, dtype=float))


def drained(box):
    numbers = []
    while batch := box.spool.lend():
        for record in (json.loads(one.value) for one in batch):
            numbers += range(record["slot"], record["slot"] + len(record["values"]["east/packets"]))
        box.spool.settle()
    return numbers


def test_a_restart_keeps_what_is_unsent_and_takes_no_slot_again(tmp_path):
    with outbox(tmp_path) as box:
        box.add(slots(10, 15))
        box.spool.lend()  # but the broker never answers
    with outbox(tmp_path) as box:
        assert (box.site().resume, box.counters.spool_slots) == (15, 5)
        for start, stop in (11, 13), (13, 17), (20, 21):
            box.add(slots(start, stop))
        assert drained(box) == [*range(10, 17), 20]
        assert (box.counters.missed_slots, box.counters.spool_bytes) == (3, 0)


def test_a_full_spool_drops_its_oldest_slots_and_stays_small_on_disk(tmp_path):
    with outbox(tmp_path, spool_bytes=50_000) as box:
        for slot in range(1, 2001):
            box.add(slots(slot, slot + 1))
            assert box.counters.spool_bytes <= 50_000
        dropped = box.counters.dropped_slots
    assert sum(path.stat().st_size for path in tmp_path.glob("*/spool*")) < 100_000
    with outbox(tmp_path) as box:
        assert 1900 < dropped < 1990
        assert drained(box) == list(range(1 + dropped, 2001))


def test_a_clock_that_was_far_ahead_does_not_silence_the_site(tmp_path):
    now = int(time.time())
    with outbox(tmp_path) as box:
        box.add(slots(now + 86_400, now + 86_401))
    with outbox(tmp_path) as box:
        assert box.site().resume <= now
        box.add(slots(now, now + 1))
        assert drained(box)[-1] == now


@pytest.mark.parametrize("damaged", [False, True])
def test_what_is_usual_outlasts_a_restart(tmp_path, damaged, caplog):
    def findings(box, content):
        (path := tmp_path / "a.pcap").write_bytes(pcap(sorted(content)))
        request = Request([str(path)], {})
        closed = filter(None, kind_of(request, ["east"]).read(request, [box.site()]))
        return {
            round(time): one
            for _, run in closed
            for time, (one,) in zip(run.times, run.findings, strict=True)
            if one is not None
        }

    with outbox(tmp_path) as box:
        findings(box, frames(0, 40))
        box.save()
    if damaged:
        (box.folder / "usual.npz").write_bytes((box.folder / "usual.npz").read_bytes()[:1000])
    with outbox(tmp_path) as box:
        found = findings(box, frames(50, 54) + [(START + 51 * SECOND, udp(destination=77))] * 500)
    victims = {slot: one.evidence["destinations"][0]["address"] for slot, one in found.items()}
    assert victims == ({} if damaged else {FIRST + 51: "192.0.2.77"})
    assert ("learnt anew" in caplog.text) == damaged


def test_a_state_folder_serves_one_collector(tmp_path):
    with outbox(tmp_path), pytest.raises(InputError, match="another collector is feeding node east"), outbox(tmp_path):
        pass


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("format.json", '{"version": 2}', "the state has format 2, and this release reads 1"),
        ("format.json", '{"version": 1, "slot": 5.0, "feature_set": "traffic"}', "the state is for slot 5.0"),
        ("format.json", "[", "it is damaged"),
        ("spool.sqlite", "no database" * 100, "the spool cannot be used"),
    ],
)
def test_state_that_cannot_be_used_is_refused_and_left_as_it_is(tmp_path, name, content, cause):
    (tmp_path / "c.east").mkdir()
    (path := tmp_path / "c.east" / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: {cause}"), outbox(tmp_path):
        pass
    assert path.read_text() == content


@pytest.mark.parametrize(
    ("paths", "options", "nodes", "cause"),
    [
        ([], {}, ["a"], "give a source: --interface NAME, "),
        (["x.pcap"], {"interface": "lo"}, ["a"], "give a SOURCE or --interface NAME, not both"),
        (["x.pcap"], {}, ["a", "b"], "feeds one site"),
    ],
)
def test_a_source_must_be_named_once(paths, options, nodes, cause):
    with pytest.raises(InputError, match=cause):
        kind_of(Request(paths, options), nodes)


def test_a_node_that_is_no_site_is_refused(tmp_path):
    write_config(config := tmp_path / "c.toml", plan("c", ["tcp", "udp"], {"slot": 1.0}), "127.0.0.1:9", {})
    message = refusal("collect", "-", "--config", config, "--node", "n0", "--state", tmp_path)
    assert "node n0 of cluster c is no site" in message
