"""Synthetic packets as plain values, and their bytes, built from the specifications."""

import socket
import struct
from typing import NamedTuple

from traces.building import ADDRESSES, ETHERNET, SECOND, START, TCP, UDP, pcap

SCTP, ARP = 132, "arp"
FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
VICTIM = "198.51.100.7"


class Packet(NamedTuple):
    time: float  # seconds from START
    source: str
    destination: str
    protocol: int | str = UDP
    source_port: int = 40000
    destination_port: int = 53
    length: int = 100
    flags: int = ACK
    fragment: str | None = None  # "first" or "later"
    options: bool = False  # IPv4's, or an IPv6 extension header


def ip_bytes(packet):
    """Cut after the transport header. A later fragment's payload is the same bytes, so it looks like one."""
    transport = struct.pack("!HH8xBB6x", packet.source_port, packet.destination_port, 0x50, packet.flags)
    if ":" not in packet.source:
        fragmenting = {None: 0x4000, "first": 0x2000, "later": 185}[packet.fragment]
        header = struct.pack("!BxH2xHBB2x", 0x45 + packet.options, packet.length, fragmenting, 64, packet.protocol)
        addresses = socket.inet_aton(packet.source) + socket.inet_aton(packet.destination)
        return header + addresses + b"\1\1\1\0" * packet.options + transport
    following, rest = packet.protocol, transport
    if packet.fragment:
        following, rest = 44, struct.pack("!BxH4x", following, 1 if packet.fragment == "first" else 185 << 3) + rest
    if packet.options:
        following, rest = 0, struct.pack("!BB6x", following, 0) + rest
    addresses = b"".join(socket.inet_pton(socket.AF_INET6, one) for one in (packet.source, packet.destination))
    return struct.pack("!IHBB", 6 << 28, packet.length - 40, following, 64) + addresses + rest


def frame(packet):
    if packet.protocol == ARP:
        ends = b"".join(bytes(6) + socket.inet_aton(one) for one in (packet.source, packet.destination))
        return ADDRESSES + struct.pack("!HHHBBH", 0x0806, 1, 0x0800, 6, 4, 1) + ends
    return ADDRESSES + (b"\x86\xdd" if ":" in packet.source else b"\x08\x00") + ip_bytes(packet)


def write_capture(path, packets):
    ordered = sorted(packets, key=lambda packet: packet.time)
    path.write_bytes(pcap([(START + int(one.time * SECOND), frame(one)) for one in ordered], ETHERNET))
    return path


def spoofed(rng):
    return f"198.{rng.choice((18, 19))}.{rng.randrange(256)}.{rng.randrange(256)}"


def any_port(rng):
    return rng.randrange(1024, 65536)


def moments(seconds, rate):
    """Evenly spaced, `rate` in each of these seconds."""
    return [second + (step + 0.5) / rate for second in seconds for step in range(rate)]


def background(rng, seconds, rate=40):
    """Clients of a few web and name servers."""
    return [
        Packet(
            time,
            f"10.0.0.{rng.randrange(1, 20)}",
            f"192.0.2.{rng.randrange(1, 6)}",
            protocol,
            any_port(rng),
            443 if protocol == TCP else 53,
            rng.choice((60, 100, 200, 400, 800, 1500)),
            rng.choice((SYN, FIN | ACK, *[ACK] * 6)),
        )
        for second in seconds
        for time in moments([second], round(rng.gauss(rate, rate**0.5)))
        for protocol in [rng.choice((TCP, TCP, UDP))]
    ]


def reflection(rng, times, victim=VICTIM):
    return [Packet(time, spoofed(rng), victim, UDP, 123, any_port(rng), 468) for time in times]


def syn_flood(rng, times):
    return [Packet(time, spoofed(rng), VICTIM, TCP, any_port(rng), 80, 40, SYN) for time in times]


def fragment_flood(rng, times):
    """Amplified DNS answers in three pieces, of which only the first has ports."""
    return [
        Packet(time, spoofed(rng), VICTIM, UDP, 53, any_port(rng), 1500, fragment="later" if number % 3 else "first")
        for number, time in enumerate(times)
    ]


def carpet_flood(rng, times):
    """At every host of the victim's /24."""
    return [
        Packet(time, spoofed(rng), f"198.51.100.{rng.randrange(256)}", UDP, any_port(rng), 5060, 300) for time in times
    ]
