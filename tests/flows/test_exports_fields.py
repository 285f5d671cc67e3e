"""Each field of a hand-built datagram ends up where it belongs in the flow."""

import struct

import numpy as np
import pytest

from eigenwatch_tools.traces.flows.exports import Decoder
from eigenwatch_tools.traces.traffic.rows import ARP, NO_PORT, address_text
from flows.exporting import (
    EXPORTER,
    NOW,
    REVERSE,
    UPTIME,
    V9_FIELDS,
    VARIABLE,
    data_set,
    datagram,
    examples,
    flow,
    flow_sample,
    ip_frame,
    ipfix,
    ipfix_template,
    raw_header,
    sampled_ip,
    sflow,
    tagged,
    udp,
    v5,
    v9,
    v9_template,
)

NAN = float("nan")
PAIR, ENDS = [(8, 4), (12, 4)], ["10.0.0.1", "10.0.0.2"]
NTP = NOW + 2_208_988_800 << 32


def decoded(*payloads):
    decoder = Decoder(lambda _: None)
    flows = decoder.decode([datagram(payload) for payload in payloads])
    assert decoder.skipped.first == ""
    return flows


def described(number, fields, records, scopes=0):
    return ipfix_template(number, fields, scopes) + data_set(number, fields, records)


def one(fields, values):
    (found,) = decoded(ipfix(described(256, PAIR + fields, [ENDS + values])))
    return found


def values(found, *fields):
    return pytest.approx([found[field].item() for field in fields], nan_ok=True, abs=1e-5, rel=0)


def addresses(found):
    return [address_text(found[field]) for field in ("source", "destination")]


@pytest.mark.parametrize("payload", examples()[:3], ids=["v5", "v9", "ipfix"])
def test_the_common_fields(payload):
    found = decoded(payload)[0]
    assert (addresses(found), address_text(found["exporter"])) == (ENDS, EXPORTER)
    fields = "source_port", "destination_port", "protocol", "tcp_flags", "packets", "bytes", "exported"
    assert values(found, *fields) == [1234, 80, 6, 2, 3, 180, NOW]


@pytest.mark.parametrize(("sampling", "rate"), [(0, NAN), (0x4000, NAN), (1000, 1000), (0x8000 | 64, 64)])
def test_the_mode_bits_are_no_part_of_a_v5_rate(sampling, rate):
    assert values(decoded(v5([[*flow(), 0, 0]], sampling=sampling))[0], "rate") == [rate]


def test_uptime_wraps():
    records = [[*flow(), 2**32 - 1000, 2000]]
    sets = v9_template(256, V9_FIELDS), data_set(256, V9_FIELDS, records)
    old, new = decoded(v5(records, time=NOW + 0.5, uptime=3000), v9(*sets, uptime=3000))
    assert values(old, "start", "end") == [NOW - 3.5, NOW - 0.5]
    assert values(new, "start", "end") == [NOW - 4, NOW - 1]


@pytest.mark.parametrize(
    ("fields", "given", "start", "end"),
    [
        ([(150, 4), (151, 4)], [NOW - 9, NOW - 2], -9, -2),
        ([(152, 8), (153, 8)], [NOW * 1000 - 1500, NOW * 1000 - 250], -1.5, -0.25),
        ([(154, 8), (155, 8)], [NTP - (3 << 31), NTP - (1 << 30)], -1.5, -0.25),
        ([(156, 8), (157, 8)], [NTP - (3 << 31), NTP], -1.5, 0),
        ([(156, 8)], [5 << 32], *[2**32 + 5 - 2_208_988_800 - NOW] * 2),
        ([(158, 4), (159, 4)], [2_500_000, 500_000], -2.5, -0.5),
        ([(22, 4), (21, 4), (160, 8)], [1000, 4000, (NOW - 10) * 1000], -9, -6),
        ([(22, 4), (21, 4), (160, 8)], [1000, 4000, (NOW - 10) * 1000 - 2**32], -9, -6),
        ([(22, 4), (21, 4)], [1000, 4000], -3, 0),
        ([(150, 4), (161, 4)], [NOW - 9, 2000], -9, -7),
        ([(151, 4), (162, 4)], [NOW - 2, 500_000], -2.5, -2),
        ([(323, 8)], [(NOW - 4) * 1000], -4, -4),
        ([(152, 8), (323, 8)], [(NOW - 7) * 1000, (NOW - 4) * 1000], -7, -4),
        ([(152, 8), (153, 8)], [0, 0], NAN, NAN),
        ([], [], NAN, NAN),
    ],
)
def test_times(fields, given, start, end):
    assert values(one(fields, given), "start", "end") == [NOW + start, NOW + end]


def test_a_boot_time_in_an_options_record_dates_flows():
    boot = described(300, [(143, 4), (160, 8)], [[1, NOW * 1000 - UPTIME]], scopes=1)
    (found,) = decoded(ipfix(boot), ipfix(described(256, V9_FIELDS, [[*flow(), UPTIME - 5000, UPTIME - 1000]])))
    assert values(found, "start", "end") == [NOW - 5, NOW - 1]


@pytest.mark.parametrize(
    ("fields", "given", "counts"),
    [
        ([(86, 8), (85, 8), (2, 4), (1, 4)], [9, 900, 2, 200], [2, 200, 0, 0]),
        ([(86, 3), (85, 5), (86, 1, REVERSE), (85, 7, REVERSE)], [70_000, 2**33, 4, 400], [70_000, 2**33, 4, 400]),
        ([(298, 4), (231, 4), (299, 4), (232, 4)], [1, 100, 2, 200], [1, 100, 2, 200]),
        ([(231, 4), (232, 4)], [100, 200], [NAN, 100, NAN, 200]),
        ([(24, 4), (23, 4), (2, 4), (1, 4)], [5, 500, 2, 200], [2, 200, 0, 0]),
        ([(24, 4), (23, 4), (2, 0)], [5, 500, b""], [5, 500, 0, 0]),
        ([(1, 4, 9), (82, VARIABLE), (2, 2), (83, VARIABLE), (1, 2)], [7, b"x" * 300, 2, b"", 200], [2, 200, 0, 0]),
        ([(224, 8)], [1500], [1, 1500, 0, 0]),
    ],
)
def test_counters(fields, given, counts):
    assert values(one(fields, given), "packets", "bytes", "reverse_packets", "reverse_bytes") == counts


@pytest.mark.parametrize(
    ("fields", "given", "wanted"),
    [
        ([(4, 1), (7, 2), (11, 2), (6, 2), (6, 2, REVERSE)], [6, 1, 2, 0x102, 0x12], [6, 1, 2, 2, 0x12, False]),
        ([(4, 1), (7, 2), (11, 2), (6, 1)], [1, 0, 0x800, 16], [1, NO_PORT, NO_PORT, 0, 0, False]),
        ([(4, 1), (180, 2), (181, 2), (182, 2), (183, 2)], [6, 0, 0, 5, 6], [6, 5, 6, 0, 0, False]),
        ([(4, 1), (7, 2), (11, 2), (197, 1)], [17, 1, 2, 0x20], [17, 1, 2, 0, 0, True]),
        ([(4, 1), (7, 2), (11, 2), (197, 1)], [17, 1, 2, 0x40], [17, 1, 2, 0, 0, False]),
        ([(4, 1), (7, 2), (11, 2), (88, 2)], [17, 0, 0, 185], [17, NO_PORT, NO_PORT, 0, 0, True]),
        ([(256, 2)], [0x806], [ARP, NO_PORT, NO_PORT, 0, 0, False]),
    ],
)
def test_transport(fields, given, wanted):
    names = ["protocol", "source_port", "destination_port", "tcp_flags", "reverse_tcp_flags", "fragment"]
    assert list(one(fields, given)[names].item()) == wanted


def test_of_two_address_families_the_first_that_is_set_counts():
    six, fields = ["2001:db8::1", "2001:db8::2"], [(27, 16), (28, 16)]
    first = described(256, fields + PAIR, [six + ENDS, ["::", "::", *ENDS]])
    second = described(257, PAIR + fields, [ENDS + six, [0, 0, *six]])
    assert [addresses(each) for each in decoded(ipfix(first, second))] == [six, ENDS, ENDS, six]


@pytest.mark.parametrize("padding", [b"\xff\xff\xff", bytes(7), bytes(40)])
def test_padding_is_not_a_flow(padding):
    fields = [*PAIR, (82, VARIABLE)]
    fixed = ipfix_template(256, PAIR), data_set(256, PAIR, [ENDS], padding)
    assert len(decoded(ipfix(*fixed, ipfix_template(257, fields), data_set(257, fields, [[*ENDS, b""]], padding)))) == 2


@pytest.mark.parametrize(
    ("fields", "given", "rate"),
    [
        ([(34, 4)], [100], 100),
        ([(34, 4)], [0], NAN),
        ([(50, 2)], [64], 64),
        ([(305, 4), (306, 4)], [2, 18], 10),
        ([(305, 4), (306, 4)], [0, 18], NAN),
        ([(305, 4)], [1], NAN),
        ([(307, 4), (308, 4)], [100, 900], 10),
        ([(305, 4), (309, 4), (310, 4)], [1, 2, 512], 256),
        ([(311, 8)], [struct.pack(">d", 0.01)], 100),
        ([(311, 4)], [struct.pack(">f", 0.25)], 4),
    ],
)
def test_a_rate_is_read_from_a_flow_and_from_an_options_record(fields, given, rate):
    assert values(one(fields, given), "rate") == [rate]
    options = described(300, [(149, 4), *fields], [[0, *given]], scopes=1)
    assert values(decoded(ipfix(options, described(256, PAIR, [ENDS])))[0], "rate") == [rate]


def test_a_flow_gets_the_rate_of_its_narrowest_scope():
    announced = [(144, 1, 2), (145, 257, 3), (10, 7, 4), (302, 1, 5), (48, 2, 6)]
    options = [described(300, [(scope, 4), (34, 4)], [rest], scopes=1) for scope, *rest in announced]
    fields = [*PAIR, (10, 4), (302, 4), (34, 4)]
    records = [[*ENDS, *each] for each in ([8, 9, 0], [7, 9, 0], [7, 1, 0], [7, 2, 0], [7, 2, 50])]
    flows = decoded(ipfix(*options, described(256, fields, records), described(257, fields, records[:1])))
    assert flows["rate"].tolist() == [2, 4, 5, 6, 50, 3]


@pytest.mark.parametrize(("scope", "rate"), [(1, 100), (3, NAN)], ids=["system", "line card"])
def test_only_a_wide_scope_reaches_other_domains(scope, rate):
    fields = [(scope, 4), (34, 4)]
    options = v9(v9_template(300, fields, scopes=1), data_set(300, fields, [[1, 100]]), domain=6)
    (found,) = decoded(options, v9(v9_template(256, PAIR), data_set(256, PAIR, [ENDS]), domain=256))
    assert values(found, "rate") == [rate]


@pytest.mark.parametrize(("second", "rate"), [(10, 10), (20, NAN)])
def test_a_flow_that_names_no_sampler_gets_the_rate_that_all_share(second, rate):
    options = described(300, [(302, 4), (34, 4)], [[1, 10], [2, second]], scopes=1)
    assert values(decoded(ipfix(options, described(256, PAIR, [ENDS])))[0], "rate") == [rate]


def test_a_new_rate_holds_from_then_on_and_the_first_also_before():
    flows = ipfix(described(256, PAIR, [ENDS]))
    ten, twenty, thirty = (ipfix(described(300, [(144, 4), (34, 4)], [[1, rate]], scopes=1)) for rate in (10, 20, 30))
    assert decoded(flows, ten, twenty, flows, thirty, flows)["rate"].tolist() == [10, 20, 30]


@pytest.mark.parametrize("length", [VARIABLE, 46])
def test_a_packet_report_is_one_packet(length):
    frame = ip_frame(udp(b"data", 53, 999), *ENDS)
    (found,) = decoded(ipfix(described(256, [(312, 2), (315, length)], [[900, frame]])))
    assert (addresses(found), [1, 900, 53, 999]) == (
        ENDS,
        values(found, "packets", "bytes", "source_port", "destination_port"),
    )


@pytest.mark.parametrize("expanded", [False, True])
def test_every_sflow_sample_is_one_packet(expanded):
    frame, six = ip_frame(udp(b"odd", 53, 999), *ENDS), ["2001:db8::1", "2001:db8::2"]
    records = [
        [tagged(1001, bytes(16)), sampled_ip(*six), raw_header(frame, 1000)],
        [raw_header(frame[14:], 900, protocol=11)],
        [sampled_ip(*ENDS, flags=0x12, length=60)],
        [sampled_ip(*six, protocol=58, length=80), tagged(2, (98).to_bytes(4) + bytes(20))],
        [raw_header(bytes(12) + b"\x88\xcc" + bytes(30), 64)],
    ]
    samples = [flow_sample(*each, rate=512, expanded=expanded) for each in records]
    flows = decoded(sflow(tagged(2, bytes(12)), *samples, tagged(9 << 12 | 1, bytes(8)), agent="2001:db8::9"))
    assert flows[["bytes", "protocol", "destination_port", "tcp_flags"]].tolist() == [
        (1000, 17, 999, 0),
        (900, 17, 999, 0),
        (60, 6, 80, 0x12),
        (98, 58, NO_PORT, 0),
        (64, 0, NO_PORT, 0),
    ]
    assert [addresses(each) for each in flows] == [ENDS, ENDS, ENDS, six, ["::", "::"]]
    assert np.unique(flows[["packets", "rate", "start", "end"]]).tolist() == [(1, 512, NOW, NOW)]
