"""Real exporters' datagrams give the totals that other people's tools found."""

import json

import numpy as np
import pytest

from eigenwatch_tools.traces.flows.exports import Decoder, read_capture
from eigenwatch_tools.traces.flows.records import joined_flows
from eigenwatch_tools.traces.source import Source

SETS_WITHOUT_TEMPLATE = {"wire/v9-ipt-netflow.pcap": 6, "wire/ipfix-netscaler.pcap": 1}


def summary(path):
    decoder = Decoder(lambda _: None)
    flows = joined_flows(list(read_capture(Source(str(path)), decoder, pytest.fail)))
    decoder.stop_waiting()
    protocols = np.unique(flows["protocol"]).tolist()
    return {
        "flows": len(flows),
        **{field: np.nansum(flows[field]) for field in ("packets", "bytes", "reverse_packets", "reverse_bytes")},
        "rates": {None if np.isnan(rate) else rate for rate in np.unique(flows["rate"]).tolist()},
        "protocols": {each: n for each in protocols if (n := np.nansum(flows["packets"][flows["protocol"] == each]))},
        "first_start": flows["start"].min(initial=np.inf),
        "last_end": flows["end"].max(initial=0),
        "damaged": decoder.skipped.first,
        "without_template": decoder.without_template,
    }


def wanted(name, expected):
    entry = expected[name.replace("-late-template", "")]
    protocols = {int(each): count for each, count in entry.get("packets_by_protocol", {}).items() if count}
    if name == "wire/sflow-flows-and-counters.pcap":
        protocols[58] = protocols.pop(0)  # the other tools stop at a hop-by-hop header, which leads to ICMPv6
    return {
        **{key: entry.get(key) or 0 for key in ("flows", "packets", "bytes", "reverse_packets", "reverse_bytes")},
        **{key: pytest.approx(entry[key], abs=0.01, rel=0) for key in ("first_start", "last_end") if key in entry},
        "rates": {entry["sampling_rate"]} if entry["flows"] else set(),
        "protocols": protocols,
        "damaged": "",
        "without_template": SETS_WITHOUT_TEMPLATE.get(name, 0),
    }


def test_every_capture_gives_its_totals(shared_data):
    expected = json.loads((shared_data / "flows" / "expected.json").read_text())
    names = [name for name in expected if ".pcap" in name]
    assert len(names) >= 35
    wrong = []
    for name in names:
        found = summary(shared_data / "flows" / name)
        wrong += [
            (name, key, found[key], value) for key, value in wanted(name, expected).items() if found[key] != value
        ]
    assert not wrong, "\n".join(map(str, wrong))
