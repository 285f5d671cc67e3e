"""Protocols, as logs name them."""

import re
from typing import Any

from eigenwatch_tools.traces.flows.logs.cells import count, text_of
from eigenwatch_tools.traces.traffic.rows import ARP, UDP

OTHER = 255  # reserved by IANA, so it can stand for a protocol that is not stated
NOT_IP = -1
UNKNOWN_NAME = -2  # only the addresses can tell whether it is IP

_NAMES = {
    0: "hopopt ip",
    1: "icmp",
    2: "igmp",
    3: "ggp",
    4: "ipip ipv4 ipencap ipinip",
    6: "tcp",
    8: "egp",
    9: "igp",
    UDP: "udp rtp rtcp udt",  # Argus names some protocols that it finds inside UDP
    33: "dccp",
    41: "ipv6",
    43: "ipv6route route6",
    44: "ipv6frag frag6",
    46: "rsvp",
    47: "gre",
    50: "esp",
    51: "ah",
    58: "icmpv6 icmp6 ipv6icmp",
    59: "ipv6nonxt ipv6no",
    60: "ipv6opts",
    88: "eigrp",
    89: "ospf ospfigp",
    97: "etherip",
    103: "pim",
    112: "vrrp carp",
    115: "l2tp",
    132: "sctp",
    136: "udplite",
    ARP: "arp",
    NOT_IP: "llc lldp stp cdp rarp ipx ipx/spx eapol lacp loop decnet ether",
}
_NUMBERS = {name: number for number, names in _NAMES.items() for name in names.split()}
_ETHER_TYPES = {"": OTHER, "0": OTHER, "ipv4": OTHER, "2048": OTHER, "ipv6": OTHER, "34525": OTHER}
_ETHER_TYPES |= {"arp": ARP, "2054": ARP}


def protocol(cell: Any) -> int:
    """From 6, tcp, IPv6-ICMP or IPV4-TCP."""
    if not (text := text_of(cell).lower()):
        return OTHER
    inner = re.sub("^ipv[46]-", "", text)
    if not inner[:1].isalpha():
        if not (number := count(inner)) <= 255:
            raise ValueError("is over 255")
        return int(number)
    if not re.fullmatch(r"[a-z0-9/+_ -]+(\.\w+)*", text, re.ASCII):
        raise ValueError("is no protocol")
    return _NUMBERS.get(re.sub("[-_ ]", "", text), _NUMBERS.get(inner, UNKNOWN_NAME))


def ether_type(cell: Any) -> int:
    """ARP, NOT_IP, or OTHER for IP. It takes a name or a decimal number."""
    return _ETHER_TYPES.get(text_of(cell).lower(), NOT_IP)
