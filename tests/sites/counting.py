"""The `traffic` features of some packets, counted one packet at a time."""

from collections import Counter
from math import log2

from traces.building import ICMP, ICMP6, TCP, UDP

from .packets import ACK, ARP, FIN, RST, SCTP, SYN

SIZES = {64: "1_64", 128: "65_128", 256: "129_256", 512: "257_512", 1024: "513_1024", 65535: "1025_up"}
PROTOCOLS = {TCP: "tcp", UDP: "udp", ICMP: "icmp", ICMP6: "icmp"}
KINDS = ["tcp_syn", "tcp_syn_ack", "tcp_rst", "tcp_fin", "fragments", "arp"]
COUNTS = ["packets", "bytes", "tcp", "udp", "icmp", "other", *KINDS, *(f"size_{name}" for name in SIZES.values())]
ENDS = ["source", "destination", "source_port", "destination_port"]


def kind_of(packet):
    if packet.fragment:
        return "fragments"
    if packet.protocol != TCP:
        return None
    if packet.flags & SYN:
        return "tcp_syn_ack" if packet.flags & ACK else "tcp_syn"
    return "tcp_rst" if packet.flags & RST else "tcp_fin" if packet.flags & FIN else None


def ends_of(packet):
    """A port belongs to its protocol, and a protocol's packets without ports share one."""
    has_ports = packet.protocol in (TCP, UDP, SCTP) and packet.fragment != "later"
    ports = (packet.source_port, packet.destination_port) if has_ports else (None, None)
    return packet.source, packet.destination, *((packet.protocol, port) for port in ports)


def features_of(packets):
    in_ip = [packet for packet in packets if packet.protocol != ARP]
    counts = Counter(packets=len(in_ip), arp=len(packets) - len(in_ip), bytes=sum(one.length for one in in_ip))
    counts.update(PROTOCOLS.get(packet.protocol, "other") for packet in in_ip)
    counts.update(map(kind_of, in_ip))
    counts.update(f"size_{SIZES[min(most for most in SIZES if packet.length <= most)]}" for packet in in_ip)
    flows = list(map(ends_of, in_ip))
    found = {name: counts[name] for name in COUNTS} | {"flows": len(set(flows))}
    for place, name in enumerate(ENDS):
        seen = Counter(flow[place] for flow in flows)
        found[f"{name}s"] = len(seen)
        found[f"{name}_entropy"] = sum(count / len(flows) * log2(len(flows) / count) for count in seen.values())
    return found
