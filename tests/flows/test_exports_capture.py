"""Exports in captures: containers, fragments, other traffic and cuts."""

import os
from contextlib import closing

import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.exports import read_capture
from eigenwatch_tools.traces.flows.records import joined_flows
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.traffic.rows import address_text
from flows.exporting import (
    EXPORTER,
    NOW,
    UPTIME,
    capture,
    data_set,
    datagram,
    examples,
    flow,
    ip_frame,
    ipfix,
    ipfix_template,
    pcap_of_frames,
    udp,
    v5,
)
from traces import building

THIRTY = v5([[*flow(), UPTIME, UPTIME]] * 30)
QUERY = b"\0\x09\1\0\0\1" + bytes(6) + b"\7example\3org\0\0\1\0\1"  # DNS, which starts as NetFlow v9 does
FIELDS, OPTIONS = [(2, 4), (1, 4)], [(144, 4), (34, 4)]
TEMPLATE, DATA = ipfix(ipfix_template(256, FIELDS)), ipfix(data_set(256, FIELDS, [[1, 100]] * 100))
RATE = ipfix(ipfix_template(300, OPTIONS, scopes=1), data_set(300, OPTIONS, [[1, 10]]))


@pytest.fixture
def read(tmp_path, decoder, notes):
    def flows_of(content):
        (tmp_path / "exports.pcap").write_bytes(content)
        return joined_flows(list(read_capture(Source(str(tmp_path / "exports.pcap")), decoder, notes.append)))

    return flows_of


def frames(*each, snap=0xFFFF):
    return pcap_of_frames([(NOW, frame) for frame in each], snap)


def of_payloads(*payloads, snap=0xFFFF):
    return capture(map(datagram, payloads), snap)


def pieces(source, identifier=1):
    whole = udp(THIRTY)
    return [
        ip_frame(whole[at : at + 600], source, offset=at, more=at < 1200, identifier=identifier)
        for at in (0, 600, 1200)
    ]


def test_pcapng_of_raw_ip_on_any_port(read, decoder):
    flows = read(building.pcapng([(NOW * 10**9, ip_frame(udp(THIRTY, to=53), "2001:db8::1")[14:])]))
    assert (len(flows), address_text(flows["exporter"][0])) == (30, "2001:db8::1")
    assert decoder.heard == {"2001:db8::1": (NOW, NOW)}


@pytest.mark.parametrize("source", [EXPORTER, "2001:db8::1"])
def test_fragments_are_put_together_in_any_order(read, decoder, notes, source):
    one, two, lacking = pieces(source), pieces(source, 2), pieces(source, 3)
    flows = read(frames(one[2], two[0], one[0], one[0], lacking[0], two[1], two[2], one[1], lacking[2]))
    assert (flows["bytes"].tolist(), decoder.skipped.count, notes) == ([180] * 60, 1, [])
    assert "fragments are missing" in decoder.skipped.latest


def test_only_so_many_packets_wait_for_fragments(read, decoder):
    firsts = [pieces(EXPORTER, identifier)[0] for identifier in range(300)]
    assert len(read(frames(*firsts, *pieces(EXPORTER, 299)[1:], *pieces(EXPORTER, 0)[1:]))) == 30
    assert decoder.skipped.count == 299


def test_other_traffic_is_passed_over_but_a_damaged_export_is_counted(read, decoder, notes):
    others = [ip_frame(udp(QUERY, to=53))] * 2 + [ip_frame(THIRTY, protocol=6), bytes(60)]
    assert len(read(frames(ip_frame(udp(THIRTY)), *others, ip_frame(udp(b"noise"))))) == 30
    assert decoder.skipped.count == len(notes) == 1 and "passed over 2 UDP datagrams" in notes[0]


def test_the_snap_length_is_named(read, decoder):
    assert len(read(of_payloads(THIRTY, examples()[0], snap=300))) == 3
    assert decoder.skipped.count == 1 and "snap length" in decoder.skipped.latest


def test_a_file_is_read_up_to_its_cut(read, notes):
    assert len(read(of_payloads(THIRTY, THIRTY)[:-5])) == 30
    assert len(notes) == 1 and "cut off" in notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (frames(), "none holds UDP"),
        (of_payloads(QUERY), "other UDP traffic"),
        (of_payloads(THIRTY, snap=96), "snap length"),
        (of_payloads(THIRTY)[:-5], "cut off"),
        (b"time,packets\n", "not a pcap"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_without_exports_is_refused(read, content, cause):
    with pytest.raises(InputError, match=rf"exports\.pcap.*{cause}"):
        read(content)


def test_a_template_may_be_in_an_earlier_or_a_later_file(read, notes):
    assert [len(read(of_payloads(payload))) for payload in (DATA, TEMPLATE, DATA)] == [0, 100, 100]
    assert notes == []


def test_a_rate_reaches_the_flows_of_earlier_blocks(read):
    assert read(of_payloads(TEMPLATE, *[DATA] * 800, RATE))["rate"].tolist() == [10] * 80_000


def test_flows_wait_for_a_rate_only_within_a_bound(read, monkeypatch):
    monkeypatch.setattr("eigenwatch_tools.traces.flows.exports.capture.MAX_HELD_FLOWS", 10_000)
    rates = read(of_payloads(TEMPLATE, *[DATA] * 800, RATE))["rate"]
    assert np.isnan(rates[0]) and (rates[-10_000:] == 10).all()


def test_a_pipe_gives_flows_while_it_is_open(decoder):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb"), os.fdopen(writing, "wb", buffering=0) as pipe:
        pipe.write(of_payloads(THIRTY))
        with closing(read_capture(Source(f"/dev/fd/{reading}"), decoder, pytest.fail)) as blocks:
            assert len(next(blocks)) == 30
