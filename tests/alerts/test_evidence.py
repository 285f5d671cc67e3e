"""The words for evidence, and what the sinks make of several sites'."""

import asyncio

import pytest
from yarl import URL

from eigenwatch_tools.alerts.evidence import describe_evidence, sighting_of
from eigenwatch_tools.alerts.lines import incident_line
from eigenwatch_tools.alerts.sinks.alertmanager import Alertmanager
from eigenwatch_tools.alerts.sinks.syslog import message

A, B, SCANNER = "198.51.100.7", "198.51.100.8", {"203.0.113.9": 0.99}
SPREAD = {f"198.51.{number}.1": 0.002 for number in range(10)}
ALL_PORTS = [{"protocol": "tcp", "port": port, "share": 0.001} for port in range(10)]


def words(*records):
    return describe_evidence(map(sighting_of, records))


@pytest.mark.parametrize(
    ("vector", "changes", "expected"),
    [
        ("TCP SYN to port 80", {}, f"TCP SYN to port 80 on {A}"),
        ("UDP fragments", {"to": {"198.51.100.0/24": 1}}, "UDP fragments to 198.51.100.0/24"),
        ("ARP", {"to": {}, "sent_by": {}, "destination_ports": []}, "ARP"),
        ("IP protocol 4", {"to": {"2001:db8::7": 1}}, "IP protocol 4 to 2001:db8::7"),
        ("UDP from port 53", {"to": SPREAD}, "UDP from port 53 to many addresses"),
        ("UDP from port 53", {"sent_by": SCANNER}, f"UDP from port 53 on 203.0.113.9 to {A}"),
        ("ICMP", {"to": {B: 0.5, A: 0.45, "198.51.100.9": 0.05}}, f"ICMP to {A} and {B}"),
        ("ICMP", {"to": {A: 0.8, B: 0.2}}, f"ICMP to {A}"),
        ("ICMP", {"to": {A: 0.4} | SPREAD}, "ICMP to many addresses"),
        ("ICMP", {"to": {f"::{n}": 0.125 for n in range(1, 9)}}, "ICMP to ::1, ::2, ::3 and 5 more addresses"),
        (
            "TCP SYN to port 22",
            {"to": SPREAD, "sent_by": SCANNER},
            "TCP SYN from 203.0.113.9 to port 22 on many addresses",
        ),
        (
            "TCP SYN",
            {"sent_by": SCANNER, "destination_ports": ALL_PORTS},
            f"TCP SYN from 203.0.113.9 to many ports on {A}",
        ),
        ("UDP", {"destination_ports": ALL_PORTS}, f"UDP to {A}"),
    ],
)
def test_each_kind_of_traffic_is_worded(seen, vector, changes, expected):
    rest = ", 91,000 packets a second (usually 2,100), entering at east"
    assert words(seen("east", vector=vector, **changes)) == expected + rest


@pytest.mark.parametrize(
    ("rate", "usual", "expected"),
    [
        (5123, 0.0, "5,120 packets a second (usually none)"),
        (12_345_678, 0.3, "12,300,000 packets a second (usually 0.3)"),
        (1.0, 0, "1 packet a second (usually none)"),
    ],
)
def test_rates_are_rounded(seen, rate, usual, expected):
    assert f", {expected}, " in words(seen("east", packets_per_second=rate, usual_packets_per_second=usual))


def test_the_line_adds_up_the_sites_that_agree_and_keeps_its_other_parts(seen, record):
    records = [
        seen("west", share=0.6, packets_per_second=61000, usual_packets_per_second=1500, sent_by=SCANNER),
        seen("east", share=0.01, packets_per_second=30000, usual_packets_per_second=600),
        record("north", share=0.0, feature="north/udp") | {"evidence": None},
    ]
    assert incident_line(records) == (
        "2006-11-01T00:00:00.000Z  FIRING    residual  from slot 7  score 3  critical  "
        "UDP from port 123 to 198.51.100.7, 91,000 packets a second (usually 2,100), entering at east and west  "
        "west/udp at west (60%): 9, expected 1"
    )


def test_nodes_that_share_a_trace_are_not_added_up(seen, record):
    records = [record(f"n{number}") | {"evidence": seen("any")["evidence"]} for number in range(79)]
    assert words(*records) == f"UDP from port 123 to {A}, 91,000 packets a second (usually 2,100)"


def test_sites_that_disagree_get_a_clause_each_up_to_three(seen):
    def site(name, rate, **changes):
        return seen(name, packets_per_second=rate, usual_packets_per_second=0, **changes)

    others = [site("d", 5, vector="ICMP"), site("e", 1, vector="GRE"), site("f", 2, vector="ESP")]
    assert words(site("a", 30, to={B: 1}), site("b", 20), site("c", 20), *others).split("; ") == [
        f"UDP from port 123 to {A}, 40 packets a second (usually none), entering at b and c",
        f"UDP from port 123 to {B}, 30 packets a second (usually none), entering at a",
        f"ICMP to {A}, 5 packets a second (usually none), entering at d",
        "other traffic at e and f",
    ]


def test_alertmanager_hears_of_every_site_under_the_same_labels(seen, record, webhook):
    async def work():
        sink = Alertmanager("c", URL(f"http://{webhook.address}"), 0)
        await sink.take([record("quiet", share=0.5)])
        await sink.take([seen(f"s{n}", packets_per_second=1000 * n, usual_packets_per_second=1) for n in range(1, 9)])
        await sink.close()

    asyncio.run(work())
    [before], [after] = (body for body, _, _ in webhook.taken)
    expected = f"UDP from port 123 to {A}, 36,000 packets a second (usually 8), entering at s6, s7, s8 and 5 more sites"
    assert (after["annotations"]["evidence"], after["annotations"]["victim"]) == (expected, A)
    assert expected in after["annotations"]["summary"]
    assert after["labels"] == before["labels"]
    assert before["annotations"].keys().isdisjoint({"evidence", "victim"})


def test_syslog_names_a_victim_only_if_there_is_one(seen):
    assert f'vector="UDP from port 123" victim="{A}"]'.encode() in message(seen("east"), "c")
    assert b'vector="a\\"\\]"]' in message(seen("east", vector='a"]', to={A: 0.5, B: 0.5}), "c")
