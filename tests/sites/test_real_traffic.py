"""WAND's capture from 2000, dealt out to three sites, with synthetic floods planted at some of them."""

import gzip
import random
import re
import struct
import zlib

import pytest

from traces.building import MILLISECOND, SECOND, pcap

from .packets import VICTIM, carpet_flood, fragment_flood, ip_bytes, moments, reflection, syn_flood
from .running import evidence_by_site, run, site_flags

SITES = ("east", "west", "north")
SLOT, TRAIN = 250 * MILLISECOND, 160
RATE = 600  # packets a second at each site that a flood enters
# The flood, its second, where it enters, and what evidence should say: the vector, the victim and the port.
FLOODS = {
    "syn": (syn_flood, 48, ["east"], "TCP SYN to port 80", VICTIM, ("destination_ports", "tcp", 80)),
    "reflection": (reflection, 56, ["east", "west"], "UDP from port 123", VICTIM, ("source_ports", "udp", 123)),
    "fragments": (fragment_flood, 64, ["north"], "UDP fragments", VICTIM, ("source_ports", "udp", 53)),
    "prefix": (
        carpet_flood,
        72,
        ["west", "north"],
        "UDP to port 5060",
        "198.51.100.0/24",
        ("destination_ports", "udp", 5060),
    ),
}


def dealt_out(path):
    """Each site's pairs of nanoseconds and bytes. Both directions between two hosts pass the same site."""
    content, offset = gzip.decompress(path.read_bytes()), 24
    tick = {0xA1B2C3D4: 1000, 0xA1B23C4D: 1}[struct.unpack_from("<I", content)[0]]
    frames = {site: [] for site in SITES}
    while offset < len(content):
        second, part, captured = struct.unpack_from("<III", content, offset)
        packet, offset = content[offset + 16 : offset + 16 + captured], offset + 16 + captured
        hosts = b"".join(sorted([packet[12:16], packet[16:20]]))
        frames[SITES[zlib.crc32(hosts) % len(SITES)]].append((second * SECOND + part * tick, packet))
    return frames


@pytest.fixture(scope="module")
def flooded(shared_data, tmp_path_factory):
    """One run, in which the floods follow each other."""
    folder, dealt = tmp_path_factory.mktemp("wand"), dealt_out(shared_data / "packets" / "wand-2000.pcap.gz")
    rng, start = random.Random(0), min(frames[0][0] for frames in dealt.values()) // SLOT * SLOT
    for flood, second, entries, *_ in FLOODS.values():
        for site in entries:
            packets = flood(rng, moments(range(second, second + 2), RATE))
            dealt[site] += [(start + int(packet.time * SECOND), ip_bytes(packet)) for packet in packets]
    for site, frames in dealt.items():
        (folder / site).write_bytes(pcap(sorted(frames)))
    sites = site_flags({site: folder / site for site in SITES})
    return run(folder / "out", *sites, "--slot", "250ms", "--train", TRAIN)


@pytest.mark.parametrize("name", FLOODS)
def test_a_flood_is_named_where_it_enters_and_nowhere_else(name, flooded):
    _, second, entries, vector, victim, (ports, protocol, port) = FLOODS[name]
    done, results = flooded
    first = second * SECOND // SLOT
    firing, resolved = (
        evidence_by_site(results.alerts, range(first, first + 4), state) for state in ("firing", "resolved")
    )
    assert {site for site in SITES if firing[site]} == set(entries)
    assert {site for site in SITES if resolved[site]} == set(entries)  # though a download overlaps one at north
    for found in (firing, resolved):
        for evidence in map(found.get, entries):
            assert (evidence["vector"], evidence["destinations"][0]["address"]) == (vector, victim)
            assert evidence["destinations"][0]["share"] > 0.9
            assert (evidence[ports][0]["protocol"], evidence[ports][0]["port"]) == (protocol, port)
            assert evidence["packets_per_second"] == pytest.approx(RATE, rel=0.1)
    assert re.search(f"{vector} (on|to) {victim}, .* entering at {' and '.join(sorted(entries))} ", done.stdout)
