"""The same packets behind each link header and in each tunnel, built from the specifications."""

import struct

from traces.building import ADDRESSES, ETHERNET, GRE, RAW_IP, SECOND, START, TCP, UDP, erf, ipv4, ipv6, pcap

PACKETS = [
    (START, ipv4(40, TCP) + bytes(20)),
    (START + SECOND // 40, ipv4(110, UDP) + struct.pack("!4H", 9, 9, 90, 0) + bytes(82)),
    (START + SECOND // 2, ipv6(20, TCP) + bytes(20)),
] * 2
PACKETS = [(time + index // 3 * SECOND, packet) for index, (time, packet) in enumerate(PACKETS)]
TOTALS = {"size_21_40": 2, "size_41_60": 2, "size_101_120": 2, "tcp": 4, "udp": 2}
hexa = bytes.fromhex


def typed(packet):
    return hexa("0800" if packet[0] >> 4 == 4 else "86dd") + packet


def ethernet(packet):
    return ADDRESSES + typed(packet)


def ppp(packet):
    return hexa("0021" if packet[0] >> 4 == 4 else "0057") + packet


def snap(packet):
    return hexa("aaaa03000000") + typed(packet)


def wifi(control, rest, packet):
    return hexa(control) + bytes(2) + ADDRESSES + ADDRESSES[:6] + bytes(2) + hexa(rest) + snap(packet)


def radiotap(frame, flags=0):
    return struct.pack("<BxHIB3x", 0, 12, 2, flags) + frame


def nflog(order, packet):
    attributes = [(1, hexa("08000100")), (10, b"drop\0"), (9, packet)]
    listed = (
        struct.pack(order + "HH", 4 + len(body), kind) + body + bytes(-len(body) % 4) for kind, body in attributes
    )
    return bytes([2 if packet[0] >> 4 == 4 else 10, 0, 0, 0]) + b"".join(listed)


def in_ipv4(protocol, payload):
    return ipv4(20 + len(payload), protocol) + payload


def in_udp(port, payload):
    return struct.pack("!4H", 50_000, port, 8 + len(payload), 0) + payload


def vxlan(packet):
    return in_udp(4789, hexa("0800000000002a00") + ethernet(packet))


LINKS = {
    "VN-Tag": (ETHERNET, lambda packet: ADDRESSES + hexa("8926 00010002 8100 0005") + typed(packet)),
    "E-Tag": (ETHERNET, lambda packet: ADDRESSES + hexa("893f 000000010000") + typed(packet)),
    "provider backbone": (ETHERNET, lambda packet: ADDRESSES + hexa("88a8 0007 88e7 00000100") + ethernet(packet)),
    "NFLOG": (239, lambda packet: nflog("<", packet)),
    "NFLOG, big-endian": (239, lambda packet: nflog(">", packet)),
    "PPP": (9, ppp),
    "PPP, compressed": (9, lambda packet: ppp(packet)[1:]),
    "PPP, serial": (50, lambda packet: hexa("ff03") + ppp(packet)),
    "PPP, Cisco": (50, lambda packet: hexa("0f00") + typed(packet)),
    "802.11": (105, lambda packet: wifi("0801", "", packet)),
    "radiotap, QoS": (127, lambda packet: radiotap(wifi("8802", "0000", packet))),
    "radiotap, padded": (127, lambda packet: radiotap(wifi("8802", "0000 0000", packet), 0x20)),
    "radiotap, four addresses and HT": (
        127,
        lambda packet: radiotap(wifi("8883", "020000000001 0000 00000000", packet)),
    ),
}
ERF_KINDS = {
    "ERF, Ethernet": (2, bytes(2), 0, ethernet),
    "ERF, extended": (2, bytes(2), 2, ethernet),
    "ERF, PoS": (1, b"", 0, lambda packet: hexa("ff03") + ppp(packet)),
    "ERF, Cisco HDLC": (1, b"", 0, lambda packet: hexa("0f00") + typed(packet)),
    "ERF, AAL5": (4, hexa("00000200"), 0, snap),
}
TUNNELS = {
    "GRE": lambda packet: in_ipv4(GRE, hexa("0000") + typed(packet)),
    "GRE, every option": lambda packet: in_ipv4(GRE, hexa("b000") + typed(packet)[:2] + bytes(12) + packet),
    "NVGRE": lambda packet: in_ipv4(GRE, hexa("2000 6558 00000100") + ethernet(packet)),
    "ERSPAN I": lambda packet: in_ipv4(GRE, hexa("0000 88be") + ethernet(packet)),
    "ERSPAN II": lambda packet: in_ipv4(GRE, hexa("1000 88be 00000001 1000000100000000") + ethernet(packet)),
    "ERSPAN III": lambda packet: in_ipv4(
        GRE, hexa("1000 22eb 00000001 20000001 00000000 00000001") + bytes(8) + ethernet(packet)
    ),
    "VXLAN": lambda packet: in_ipv4(UDP, vxlan(packet)),
    "VXLAN over IPv6": lambda packet: ipv6(len(vxlan(packet)), UDP) + vxlan(packet),
    "Geneve": lambda packet: in_ipv4(
        UDP, in_udp(6081, hexa("0200 6558 00000100 0102 0301 00000000") + ethernet(packet))
    ),
    "IP in IP": lambda packet: in_ipv4(4 if packet[0] >> 4 == 4 else 41, packet),
    "VXLAN in GRE": lambda packet: in_ipv4(GRE, hexa("0000") + typed(in_ipv4(UDP, vxlan(packet)))),
}


def wrapped(wrap):
    return [(time, wrap(packet)) for time, packet in PACKETS]


def captures():
    return {
        **{name: pcap(wrapped(wrap), link, ">" if "big" in name else "<") for name, (link, wrap) in LINKS.items()},
        **{name: erf(wrapped(wrap), *record) for name, (*record, wrap) in ERF_KINDS.items()},
        **{name: pcap(wrapped(wrap), RAW_IP) for name, wrap in TUNNELS.items()},
    }
