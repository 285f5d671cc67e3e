"""Builds export datagrams, and captures of them.

A template's fields are (element, length) or (element, length, enterprise). A record is a value for each field: a
number, an address as text, or bytes.
"""

import ipaddress
import struct

from eigenwatch_tools.traces.flows.exports import Datagram

NOW, UPTIME = 1_700_000_000, 1_000_000  # the default export time, and the uptime then in milliseconds
EXPORTER = "192.0.2.1"
VARIABLE, REVERSE = 0xFFFF, 29305
# Addresses, ports, protocol, TCP flags, packets and bytes; then the start and the end.
COMMON = [(8, 4), (12, 4), (7, 2), (11, 2), (4, 1), (6, 1), (2, 4), (1, 4)]
V9_FIELDS, IPFIX_FIELDS = [*COMMON, (22, 4), (21, 4)], [*COMMON, (152, 8), (153, 8)]


def flow(source="10.0.0.1", destination="10.0.0.2", ports=(1234, 80), protocol=6, flags=2, packets=3, size=180):
    """The values of COMMON."""
    return [source, destination, *ports, protocol, flags, packets, size]


def datagram(payload, exporter=EXPORTER, port=50_000, time=NOW):
    return Datagram(exporter, port, float(time), payload)


def packed(address):
    return ipaddress.ip_address(address).packed


def record(fields, values):
    parts = []
    for (_, length, *_), value in zip(fields, values, strict=True):
        if length == VARIABLE:
            parts.append((bytes([len(value)]) if len(value) < 255 else b"\xff" + len(value).to_bytes(2)) + value)
        else:
            parts.append(
                value.to_bytes(length) if isinstance(value, int) else packed(value) if isinstance(value, str) else value
            )
    return b"".join(parts)


def flow_set(number, body):
    return struct.pack(">HH", number, 4 + len(body)) + body


def data_set(number, fields, records, padding=b""):
    return flow_set(number, b"".join(record(fields, values) for values in records) + padding)


def _specifiers(fields):
    return b"".join(
        struct.pack(">HHI", element | 0x8000, length, *enterprise)
        if enterprise
        else struct.pack(">HH", element, length)
        for element, length, *enterprise in fields
    )


def v9_template(number, fields, scopes=0):
    """With `scopes`, an options template whose first so many fields are its scope."""
    counts = struct.pack(">HH", 4 * scopes, 4 * (len(fields) - scopes)) if scopes else len(fields).to_bytes(2)
    return flow_set(1 if scopes else 0, number.to_bytes(2) + counts + _specifiers(fields) + bytes(2 if scopes else 0))


def ipfix_template(number, fields, scopes=0):
    """With no fields, a withdrawal."""
    counts = len(fields).to_bytes(2) + (scopes.to_bytes(2) if scopes else b"")
    return flow_set(3 if scopes else 2, number.to_bytes(2) + counts + _specifiers(fields))


def v5(records, time=NOW, uptime=UPTIME, sampling=0, sequence=0):
    """Each record holds the values of V9_FIELDS."""
    header = struct.pack(">HHIIII2xH", 5, len(records), uptime, int(time), round(time % 1 * 1e9), sequence, sampling)
    return header + b"".join(
        struct.pack(">4s4s8x4IHHxBB9x", packed(one), packed(other), packets, size, *times, port, to, flags, protocol)
        for one, other, port, to, protocol, flags, packets, size, *times in records
    )


def v9(*sets, time=NOW, uptime=UPTIME, domain=0, sequence=0):
    return struct.pack(">HHIIII", 9, len(sets), uptime, time, sequence, domain) + b"".join(sets)


def ipfix(*sets, time=NOW, domain=0, sequence=0):
    return struct.pack(">HHIII", 10, 16 + sum(map(len, sets)), time, sequence, domain) + b"".join(sets)


def tagged(kind, body):
    """Any sFlow sample or record."""
    body += bytes(-len(body) % 4)
    return struct.pack(">II", kind, len(body)) + body


def raw_header(frame, frame_length=1000, protocol=1):
    return tagged(1, struct.pack(">IIII", protocol, frame_length, 4, len(frame)) + frame)


def sampled_ip(source, destination, ports=(1234, 80), protocol=6, flags=2, length=60):
    body = struct.pack(">II", length, protocol) + packed(source) + packed(destination)
    return tagged(4 if ":" in source else 3, body + struct.pack(">4I", *ports, flags, 0))


def flow_sample(*records, rate=100, expanded=False):
    return tagged(
        3 if expanded else 1,
        struct.pack(">12xI24xI" if expanded else ">8xI16xI", rate, len(records)) + b"".join(records),
    )


def sflow(*samples, agent=EXPORTER):
    start = struct.pack(">II", 5, 2 if ":" in agent else 1) + packed(agent)
    return start + struct.pack(">12xI", len(samples)) + b"".join(samples)


def udp(payload, port=50_000, to=2055):
    return struct.pack(">HHH2x", port, to, 8 + len(payload)) + payload


def ip_frame(body, source=EXPORTER, destination=None, protocol=17, offset=0, more=False, identifier=1):
    """An Ethernet frame; with `offset` or `more`, of a fragment."""
    if ":" not in source:
        header = struct.pack(">BxHHHBB2x", 0x45, 20 + len(body), identifier, more << 13 | offset // 8, 64, protocol)
        return bytes(12) + b"\x08\x00" + header + packed(source) + packed(destination or "192.0.2.2") + body
    if offset or more:
        body, protocol = struct.pack(">BxHI", protocol, offset | more, identifier) + body, 44
    header = struct.pack(">B3xHBB", 0x60, len(body), protocol, 64)
    return bytes(12) + b"\x86\xdd" + header + packed(source) + packed(destination or "2001:db8::2") + body


def pcap_of_frames(timed_frames, snap=0xFFFF):
    return struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, snap, 1) + b"".join(
        struct.pack("<IIII", *divmod(round(time * 1e6), 10**6), len(frame[:snap]), len(frame)) + frame[:snap]
        for time, frame in timed_frames
    )


def capture(datagrams, snap=0xFFFF):
    """A pcap file's bytes."""
    return pcap_of_frames(
        [(each.time, ip_frame(udp(each.payload, each.port), each.exporter)) for each in datagrams], snap
    )


def examples():
    """Valid payloads of every kind, as seeds for fuzzing. Each holds the templates that it needs."""
    by_uptime = [[*flow(), UPTIME - 5000, UPTIME - 1000]] * 3
    options, rate = [(1, 4), (48, 1), (50, 4)], [(302, 4), (305, 4), (306, 4), (311, 8), (160, 8)]
    mixed = [(27, 16), (28, 16), (82, VARIABLE), (85, 3), (85, 8, REVERSE), (302, 4), (154, 8), (21, 4), (9, 2, 9)]
    frame = ip_frame(udp(b"data"))
    report = [(312, 2), (315, VARIABLE), (323, 8)]
    return [
        v5(by_uptime, sampling=0x4000 | 10),
        v9(
            v9_template(300, options, scopes=1),
            data_set(300, options, [[0, 1, 100]], padding=bytes(3)),
            v9_template(256, V9_FIELDS),
            data_set(256, V9_FIELDS, by_uptime),
        ),
        ipfix(
            ipfix_template(256, IPFIX_FIELDS),
            data_set(256, IPFIX_FIELDS, [[*flow(), NOW * 1000 - 900, NOW * 1000]] * 3),
        ),
        ipfix(
            ipfix_template(300, rate, scopes=1),
            data_set(300, rate, [[7, 1, 9, struct.pack(">d", 0.1), NOW * 1000 - UPTIME]]),
            ipfix_template(257, mixed),
            data_set(
                257, mixed, [["2001:db8::1", "2001:db8::2", b"eth0", 9, 8, 7, NOW + 2_208_988_800 << 32, UPTIME, 0]] * 2
            ),
        ),
        ipfix(
            ipfix_template(258, report), data_set(258, report, [[64, frame, NOW * 1000]] * 2), ipfix_template(258, [])
        ),
        sflow(
            flow_sample(tagged(1001, bytes(16)), raw_header(frame)),
            tagged(2, bytes(12)),
            flow_sample(sampled_ip("2001:db8::1", "2001:db8::2"), expanded=True),
        ),
    ]
