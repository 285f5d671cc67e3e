"""What a site says is beyond usual, against floods that were planted in synthetic traffic."""

import json
import random

import pytest

from traces.building import ICMP, TCP, UDP, read

from .packets import ACK, ARP, SYN, VICTIM, Packet, background, moments, reflection, syn_flood, write_capture
from .running import evidence_by_site, run

SECONDS, FLOOD = range(32), range(28, 31)


def evidence_of(tmp_path, extra, **options):
    """For each second."""
    path = write_capture(tmp_path / "trace", background(random.Random(0), SECONDS) + extra)
    findings = read(path, site=True, judged=True, **options).whole("findings")[:, 0]
    return [finding and finding.evidence for finding in findings]


def shares(entries):
    return {entry.get("address") or (entry["protocol"], entry["port"]): entry["share"] for entry in entries}


def steady(rate, *fields, seconds=FLOOD, **named):
    return [Packet(time, *fields, **named) for time in moments(seconds, rate)]


def test_a_heavy_talker_is_not_named_beside_a_flood_a_third_of_its_size(tmp_path):
    backup = steady(600, "10.0.0.200", "192.0.2.200", UDP, 5000, 5001, 1400, seconds=SECONDS)
    found = evidence_of(tmp_path, backup + reflection(random.Random(1), moments(FLOOD, 200)))
    assert [second for second, evidence in enumerate(found) if evidence] == list(FLOOD)
    for evidence in found[FLOOD.start : FLOOD.stop]:
        assert evidence["vector"] == "UDP from port 123"
        assert shares(evidence["destinations"]) == {VICTIM: pytest.approx(1, abs=0.03)}
        assert "10.0.0.200" not in json.dumps(evidence)
        assert evidence["packets_per_second"] == pytest.approx(200, rel=0.05)


@pytest.mark.parametrize("port", [5001, 80], ids=["on a port of its own", "on the flood's port"])
def test_a_heavy_talker_stays_innocent_during_a_long_flood_and_after_it(port, tmp_path):
    backup = steady(100, "10.0.0.200", "192.0.2.200", UDP, 5000, port, 1400, seconds=range(55))
    found = evidence_of(tmp_path, backup + steady(500, "203.0.113.1", VICTIM, UDP, 123, 80, seconds=range(15, 50)))
    assert [list(shares(evidence["destinations"])) for evidence in found[15:50]] == [[VICTIM]] * 35
    assert found[50:] == [None] * 5


@pytest.mark.parametrize("slot", [1.0, 0.25])
def test_rates_and_shares_are_those_that_were_planted(slot, tmp_path):
    evidence = evidence_of(
        tmp_path,
        steady(600, "203.0.113.1", VICTIM, UDP, 123, 80, 500)
        + steady(300, "203.0.113.2", VICTIM, UDP, 123, 81, 500)
        + steady(100, "203.0.113.2", "198.51.100.8", UDP, 1900, 81, 500),
        slot=slot,
    )[round(FLOOD.start / slot)]
    assert evidence["vector"] == "UDP from port 123"
    assert evidence["packets_per_second"] == pytest.approx(1000, rel=0.02)
    assert evidence["bits_per_second"] == pytest.approx(1000 * 500 * 8, rel=0.02)
    expected = {
        "destinations": {VICTIM: 0.9, "198.51.100.8": 0.1},
        "sources": {"203.0.113.1": 0.6, "203.0.113.2": 0.4},
        "destination_ports": {("udp", 80): 0.6, ("udp", 81): 0.4},
        "source_ports": {("udp", 123): 0.9, ("udp", 1900): 0.1},
    }
    for name, parts in expected.items():
        assert list(shares(evidence[name])) == list(parts)
        assert shares(evidence[name]) == pytest.approx(parts, abs=0.02)


def test_the_usual_rate_is_what_the_victim_had_before(tmp_path):
    asking = ("10.0.0.200", VICTIM, UDP, 5000, 5001)
    found = evidence_of(tmp_path, steady(100, *asking, seconds=SECONDS) + steady(900, *asking))
    for evidence in found[FLOOD.start : FLOOD.stop]:
        assert evidence["packets_per_second"] == pytest.approx(1000, rel=0.02)
        assert evidence["usual_packets_per_second"] == pytest.approx(100, rel=0.05)


def test_a_sampled_flood_keeps_its_rate_and_lists_ten_sources_at_most(tmp_path):
    evidence = evidence_of(tmp_path, reflection(random.Random(1), moments([30], 24_000)))[30]
    assert evidence["packets_per_second"] == pytest.approx(24_000, rel=0.03)
    assert list(shares(evidence["destinations"])) == [VICTIM]
    assert len(evidence["sources"]) == len(evidence["destination_ports"]) == 10


@pytest.mark.parametrize(
    ("vector", "fields"),
    [
        ("TCP SYN to port 443", {"protocol": TCP, "destination_port": 443, "flags": SYN}),
        (
            "TCP SYN-ACK from port 80",
            {"protocol": TCP, "source_port": 80, "destination_port": 9999, "flags": SYN | ACK},
        ),
        ("UDP to port 53", {}),
        ("UDP from port 11211", {"source_port": 11211, "destination_port": 80}),
        ("UDP from port 27015", {"source_port": 27015, "destination_port": 50000}),
        ("UDP fragments", {"fragment": "later"}),
        ("ICMP", {"protocol": ICMP}),
        ("IP protocol 99", {"protocol": 99}),
        ("ARP", {"protocol": ARP}),
    ],
)
def test_the_vector(vector, fields, tmp_path):
    evidence = evidence_of(tmp_path, steady(500, "203.0.113.1", VICTIM, **fields))[FLOOD.start]
    assert (evidence["vector"], evidence["destinations"][0]["address"]) == (vector, VICTIM)


def test_a_victim_that_answers_is_not_named_as_a_source(tmp_path):
    flood = syn_flood(random.Random(1), moments(FLOOD, 500))
    answers = [Packet(one.time, VICTIM, one.source, TCP, 80, one.source_port, 44, SYN | ACK) for one in flood]
    evidence = evidence_of(tmp_path, flood + answers)[FLOOD.start]
    assert (evidence["vector"], list(shares(evidence["destinations"]))) == ("TCP SYN to port 80", [VICTIM])
    assert VICTIM not in shares(evidence["sources"])


@pytest.mark.parametrize(
    ("ends", "mask", "shown"),
    [
        (("203.0.113.9", VICTIM), "sources", ("203.0.113.0/24", VICTIM)),
        (("203.0.113.9", VICTIM), "all", ("203.0.113.0/24", "198.51.100.0/24")),
        (("2001:db8:a:b::9", "2001:db8:c:d::7"), "none", ("2001:db8:a:b::9", "2001:db8:c:d::7")),
        (("2001:db8:a:b::9", "2001:db8:c:d::7"), "all", ("2001:db8:a::/48", "2001:db8:c::/48")),
    ],
)
def test_masking_cuts_addresses_to_their_prefix(ends, mask, shown, tmp_path):
    evidence = evidence_of(tmp_path, steady(500, *ends, UDP, 123, 80), mask=mask)[FLOOD.start]
    assert [list(shares(evidence[name])) for name in ("sources", "destinations")] == [[one] for one in shown]


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    packets = background(random.Random(0), range(30), 400) + steady(
        4000, "203.0.113.9", VICTIM, UDP, 123, 8080, seconds=[25]
    )
    return write_capture(tmp_path_factory.mktemp("plain") / "capture.pcap", packets)


def test_a_plain_run_names_the_victim_in_its_line_its_records_and_its_report(capture, tmp_path):
    done, results = run(tmp_path, capture, "--nodes", 2, "--slot", "100ms", "--train", 200)
    assert "UDP from port 123 on 203.0.113.9 to 198.51.100.7, 4,000 packets a second" in done.stdout
    assert VICTIM in (tmp_path / "report.html").read_text()
    named = [evidence for evidence in evidence_by_site(results.alerts, [250]).values() if evidence]
    assert {evidence["destinations"][0]["address"] for evidence in named} == {VICTIM}


@pytest.mark.parametrize("flag", ["{}", "--site=east={}"])
def test_a_masked_address_is_in_nothing_that_a_run_prints_or_writes(flag, capture, tmp_path):
    flags = ("--central", "--slot", "100ms", "--train", 200, "--mask-addresses", "all")
    done, _ = run(tmp_path, flag.format(capture), *flags)
    everything = done.output + "".join(path.read_text() for path in tmp_path.iterdir())
    assert "to 198.51.100.0/24" in done.stdout
    assert VICTIM not in everything
    assert "203.0.113.9" not in everything
