"""sFlow version 5. A flow sample is one packet; samples of other kinds are passed over."""

import struct
from collections.abc import Iterator

from eigenwatch_tools.traces.flows.exports.datagrams import DamagedError
from eigenwatch_tools.traces.flows.exports.samples import ETHERNET, NO_LINK, RAW_IP

Sample = tuple[int, int, int, bytes]  # the rate, the frame's length, the link type and the frame's first bytes

_ADDRESS_BYTES = {0: 0, 1: 4, 2: 16}  # by the type of the agent's address
# The rate and the count of records, in a flow sample and in an expanded one.
_FLOW_SAMPLES = {1: struct.Struct(">8xI16xI"), 3: struct.Struct(">12xI24xI")}
_RAW_HEADER, _ETHERNET_FRAME = 1, 2
_SAMPLED_IP = {3: struct.Struct(">II8sIII4x"), 4: struct.Struct(">II32sIII4x")}
_LINK_TYPES = {1: ETHERNET, 11: RAW_IP, 12: RAW_IP}
_WORD, _PAIR, _HEADER = struct.Struct(">I"), struct.Struct(">II"), struct.Struct(">II4xI")
_IPV4, _IPV6, _TRANSPORT = struct.Struct(">BxH5xB2x8s"), struct.Struct(">B3xHBx32s"), struct.Struct(">HH9xB")


def read_samples(payload: bytes) -> Iterator[Sample]:
    try:
        version, address_type = _PAIR.unpack_from(payload)
        if version != 5:
            raise DamagedError("it is not NetFlow v5 or v9, IPFIX or sFlow v5")
        if address_type not in _ADDRESS_BYTES:
            raise DamagedError(f"its sFlow agent has an address of the unknown type {address_type}")
        at = 20 + _ADDRESS_BYTES[address_type]
        (count,) = _WORD.unpack_from(payload, at)
        at += 4
        for _ in range(count):
            kind, length = _PAIR.unpack_from(payload, at)
            start, at = at + 8, at + 8 + length
            if at > len(payload):
                raise DamagedError("an sFlow sample is longer than the datagram")
            if kind in _FLOW_SAMPLES:
                yield _flow_sample(_FLOW_SAMPLES[kind], payload[start:at])
            at += -length % 4
    except struct.error:
        raise DamagedError("an sFlow header, sample or record is cut short") from None


def _flow_sample(start: struct.Struct, sample: bytes) -> Sample:
    rate, count = start.unpack_from(sample)
    at, frame_length, ip_length, link_type, header = start.size, 0, 0, NO_LINK, b""
    for _ in range(count):
        kind, length = _PAIR.unpack_from(sample, at)
        at += 8
        end = at + length
        if end > len(sample):
            raise DamagedError("an sFlow record is longer than its sample")
        if kind == _RAW_HEADER:
            protocol, frame_length, captured = _HEADER.unpack_from(sample, at)
            at += _HEADER.size
            if at + captured > end:
                raise DamagedError("a sampled header is longer than its record")
            if protocol in _LINK_TYPES:
                return rate, frame_length, _LINK_TYPES[protocol], sample[at : at + captured]
        elif kind == _ETHERNET_FRAME:
            (frame_length,) = _WORD.unpack_from(sample[at:end])
        elif kind in _SAMPLED_IP:
            ip_length, *fields = _SAMPLED_IP[kind].unpack_from(sample[at:end])
            link_type, header = RAW_IP, _as_header(*fields)
        at = end + -length % 4
    return rate, frame_length or ip_length, link_type, header


def _as_header(protocol: int, addresses: bytes, source_port: int, destination_port: int, flags: int) -> bytes:
    """The packet that a record of decoded fields stands for, so that all samples are read in one way."""
    transport = _TRANSPORT.pack(source_port & 0xFFFF, destination_port & 0xFFFF, flags & 0xFF)
    if len(addresses) == 8:
        return _IPV4.pack(0x45, _IPV4.size + len(transport), protocol & 0xFF, addresses) + transport
    return _IPV6.pack(0x60, len(transport), protocol & 0xFF, addresses) + transport
