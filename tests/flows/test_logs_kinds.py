"""Each tool's log gives the flows that it describes."""

import json

import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.logs import is_flow_log
from eigenwatch_tools.traces.model import ReadOptions
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.traffic.rows import ARP, NO_PORT, address_text
from flows import logging_formats as made
from flows.logging_formats import START, json_lines, lines, read

NAN = np.nan
# Reverse packets, flags, reverse flags, rate, and whether the exporter is named.
EXPECTED = {
    "nfdump-csv": (2, 18, 0, NAN, True),
    "nfdump-new-csv": (0, 0, 0, NAN, False),
    "nfdump-array": (0, 18, 0, NAN, True),
    "nfdump-array-on-one-line": (0, 18, 0, NAN, True),
    "nfdump-ndjson": (0, 18, 0, NAN, True),
    "goflow2": (0, 18, 0, 100, True),
    "goflow2-v1": (0, 18, 0, 100, True),
    "pmacct": (0, 18, 0, NAN, True),
    "zeek-tsv": (2, 18, 22, 1, False),
    "zeek-json": (2, 18, 22, 1, False),
    "eve": (2, 18, 22, 1, False),
    "eve-indented": (2, 18, 22, 1, False),
    "argus": (2, 18, 22, 1, False),
    "aws-default": (0, 0, 0, 1, False),
    "aws-custom": (0, 18, 0, 1, False),
}
REAL_LOGS = [
    *(f"westermo/{name}.gz" for name in ("nfdump.csv", "nfdump.json", "goflow2.jsonl", "pmacct.jsonl", "argus.csv")),
    *(f"logs/zeek-{name}" for name in ("conn.log", "conn-unset-fields.log", "conn.jsonl")),
    *(f"logs/suricata-eve-{name}.jsonl" for name in ("mixed", "flows")),
    *("logs/ctu13.binetflow", "logs/aws-vpc.log.gz", "logs/aws-vpc-nodata.log"),
]


@pytest.mark.parametrize("kind", made.logs())
def test_every_field_is_read(kind):
    flows, skipped, _ = read(made.logs()[kind])
    assert (len(flows), skipped.count) == (3, 0)
    flow = flows[-1]
    assert (flow["start"], flow["end"], flow["packets"], flow["bytes"]) == (START, START + 2, 3, 180)
    assert (address_text(flow["source"]), address_text(flow["destination"])) == ("192.0.2.1", "198.51.100.2")
    assert (flow["protocol"], flow["source_port"], flow["destination_port"]) == (6, 40000, 443)
    found = [flow[field] for field in ("reverse_packets", "tcp_flags", "reverse_tcp_flags", "rate")]
    np.testing.assert_array_equal([*found, address_text(flow["exporter"]) == "203.0.113.9"], EXPECTED[kind])
    assert flow["reverse_bytes"] == 60 * flow["reverse_packets"]
    assert np.isnan(flow["exported"]) and np.isnan(flow["label"])


@pytest.mark.parametrize("name", REAL_LOGS)
def test_real_logs_give_their_totals(shared_data, name):
    expected = json.loads((shared_data / "flows/expected.json").read_text())[name]
    expected = expected.get("ip_only", expected)
    source = Source(str(shared_data / "flows" / name))
    assert is_flow_log(source, ReadOptions())
    flows, skipped, _ = read(b"".join(source.blocks()))
    flows = flows[flows["protocol"] != ARP]
    assert (len(flows), skipped.count) == (expected["flows"], 0)
    for field in ("packets", "bytes"):
        reverse = flows[f"reverse_{field}"].sum()
        assert flows[field].sum() + reverse == expected[field]
        assert reverse == expected.get(f"reverse_{field}_included", reverse)


def test_nfdumps_duration_gives_back_the_milliseconds():
    flows, _, _ = read(lines(made.NFDUMP_HEADER, *(made.NFDUMP_ROW.replace("2.000", td) for td in ("1.25", "2.75"))))
    assert flows[["start", "end"]].tolist() == [(START + 0.75, START + 2), (START, START + 2.75)]


def test_nfdump_has_scaled_the_flows_that_it_calls_sampled():
    assert read(json_lines(made.NFDUMP | {"sampled": 1}))[0]["rate"] == 1


def test_nfdump_prints_unknown_times_as_the_epoch():
    no_end = made.NFDUMP_ROW.replace("2023-11-14 22:13:22,2.000", "1970-01-01 00:00:00,18446742604600520.000")
    no_times = "1970-01-01 00:00:00,1970-01-01 00:00:00,0.000," + made.NFDUMP_ROW.split(",", 3)[3]
    flows, _, notes = read(lines(f"{made.NFDUMP_HEADER},tr", f"{no_end},1700000060", f"{no_times},1700000060"))
    np.testing.assert_array_equal([flows["start"], flows["end"]], [[START, START + 60], [NAN, START + 60]])
    assert "at the time that they were received" in notes[-1]


def test_goflow2s_rate_0_is_unknown_and_its_ether_type_tells_arp():
    bare = made.GOFLOW2 | {"sampling_rate": 0, "src_addr": "", "dst_addr": "", "proto": "HOPOPT"}
    flows, skipped, notes = read(json_lines(bare | {"etype": "ARP"}, bare | {"etype": 35020}))
    assert (flows["protocol"].tolist(), skipped.count) == ([ARP], 0)
    assert np.isnan(flows["rate"]).all() and notes == ["log: rows that are neither IP nor ARP are left out"]


@pytest.mark.parametrize(
    "times",
    [
        {"timestamp_start": "1700000000.000000", "timestamp_end": "0.000000"},
        {"timestamp_start": "2023-11-14T22:13:20Z", "timestamp_end": "0000-00-00 00:00:00.000000"},
        {"timestamp_start": "2023-11-14 22:13:20.0", "timestamp_end": "1970-01-01 01:00:00.000000"},
        {"timestamp_start": None, "timestamp_end": None, "stamp_inserted": "2023-11-14 22:13:20"},
    ],
)
def test_pmaccts_times_may_lack_an_end(times):
    (flow,), _, _ = read(json_lines(made.PMACCT | times | {"tcp_flags": ["SYN", "ACK"], "etype": "800"}))
    assert (flow["start"], flow["tcp_flags"]) == (START, 18) and np.isnan(flow["end"])


def test_pmacct_without_times_is_told_what_to_add():
    with pytest.raises(InputError, match="line 1: it has no time; add timestamp_start"):
        read(json_lines({"event_type": "purge", "ip_src": "192.0.2.1", "packets": 1, "bytes": 40}))


def test_zeeks_other_paths_are_no_flows():
    ping = made.ZEEK | {"_path": "conn", "ts": "2023-11-14T22:13:20.000000Z", "proto": "icmp", "id.orig_h": "fe80::1"}
    flows, skipped, notes = read(json_lines({"_path": "dns", "ts": START}, ping, {"ts": START, "name": "weird"}))
    assert (flows[["start", "protocol", "source_port"]].tolist(), skipped.count) == ([(START, 58, NO_PORT)], 0)
    assert not notes


def test_iot_23s_labels_follow_three_spaces():
    rows = [f"{made.ZEEK_ROW}\t-   {label}   -" for label in ("Benign", "Malicious", "-")]
    flows, _, _ = read(lines(made.ZEEK_HEADER + "\ttunnel_parents   label   detailed-label", *rows))
    np.testing.assert_array_equal(flows["label"], [0, 1, NAN])


def test_suricata_counts_a_flow_once():
    halves = [
        made.EVE | {"event_type": "netflow", "flow": None, "netflow": {"pkts": count, "bytes": 60, **made.EVE_TIMES}}
        for count in (3, 2)
    ]
    for events in (halves, [made.EVE, *halves], [*halves, made.EVE]):
        flows, skipped, _ = read(json_lines(*events))
        assert (flows["packets"].sum() + flows["reverse_packets"].sum(), skipped.count) == (5, 0)


def test_argus_splits_whole_packets_and_keeps_arp():
    flows, skipped, _ = read(
        lines(
            made.ARGUS_HEADER + ",Label",
            "1700000000,0,man,0,0,,22,1,STA,0,0,0,",
            "1700000000,0,tcp,192.0.2.1,1,->,192.0.2.2,2,RST,2,9000,8940,flow=From-Botnet-V42",
            "1700000000,0,icmp,192.0.2.1,0x0303,->,192.0.2.2,0xc8b8,URP,1,70,70,flow=To-Background",
            "1700000000,0,arp,192.0.2.1,,who,192.0.2.2,,CON,2,120,60,flow=From-Normal-V42",
            "1700000000,0,llc,00:07:7c:29:de:63,66,->,01:80:c2:00:00:00,66,INT,3,180,180,",
        )
    )
    fields = ["protocol", "packets", "reverse_packets", "source_port", "tcp_flags", "reverse_tcp_flags", "label"]
    assert flows[fields].tolist() == [(6, 1, 1, 1, 2, 20, 1), (1, 1, 0, -1, 0, 0, 0), (ARP, 1, 1, -1, 0, 0, 0)]
    assert not skipped.count


def test_argus_without_dates_or_delimiters_is_told_what_to_print():
    with pytest.raises(InputError, match=r"line 2: StartTime '22:13:20.000000' has no date; give `ra` the option -u"):
        read(lines(made.ARGUS_HEADER, made.ARGUS_ROW.removeprefix("2023/11/14 ")))
    with pytest.raises(InputError, match="ra -u -n -c ,"):
        read(lines("   StartTime  Flgs  Proto   SrcAddr  Sport  Dir   DstAddr  Dport  TotPkts  TotBytes State"))


@pytest.mark.parametrize(
    "data",
    [
        lines("2 123456789012 eni-0a1 - - - - - - - 1700000000 1700000002 - NODATA"),
        json_lines({"event_type": "dns", "flow_id": 1, "dns": {}}),
        lines(made.NFDUMP_HEADER, "No matching flows", made.NFDUMP_FOOTER),
        lines(made.ZEEK_HEADER),
        lines("[", "No matching flows", "]"),
    ],
)
def test_a_log_may_hold_no_flows(tmp_path, data):
    (tmp_path / "log").write_bytes(data)
    assert is_flow_log(Source(str(tmp_path / "log")), ReadOptions())
    flows, skipped, _ = read(data)
    assert (len(flows), skipped.count) == (0, 0)
