"""goflow2's FlowMessage, as in its pb/flow.proto, becomes the record that its JSON would have been."""

import socket

from eigenwatch_tools.traces.flows.logs.batch import Record

_VARINT, _BYTES = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}
_NUMBERS = {
    3: "sampling_rate",
    5: "TimeFlowEnd",
    9: "bytes",
    10: "packets",
    20: "proto",
    21: "src_port",
    22: "dst_port",
    26: "tcp_flags",
    30: "etype",
    36: "fragment_offset",
    38: "TimeFlowStart",  # but in version 2, which has no field 5, the IP flags
    110: "time_received_ns",
    111: "time_flow_start_ns",
    112: "time_flow_end_ns",
}
_ADDRESSES = {6: "src_addr", 7: "dst_addr", 11: "sampler_address"}
_TIMES = ("time_flow_start_ns", "time_flow_end_ns", "time_received_ns", "TimeFlowEnd")
_FAMILIES = {4: socket.AF_INET, 16: socket.AF_INET6}
_DEFAULTS = dict.fromkeys(_NUMBERS.values(), 0)  # protobuf leaves zeros out


def flow_messages(value: bytes) -> list[Record]:
    """One message, or any number that each follow their length. Raises ValueError for anything else."""
    try:
        return [_message(value, start, end) for start, end in _prefixed(value)]
    except (ValueError, IndexError):
        pass
    try:
        return [_message(value, 0, len(value))]
    except IndexError:
        raise ValueError("the message is cut off") from None


def _prefixed(value: bytes) -> list[tuple[int, int]]:
    spans, at = [], 0
    while value[at:] not in (b"", b"\n"):  # goflow2 can put a separator after each message
        length, start = _varint(value, at)
        at = start + length
        if at > len(value) or length < 9:  # a plain message starts with 8, the tag of its type
            raise ValueError("it is no length")
        spans.append((start, at))
    return spans


def _message(data: bytes, at: int, end: int) -> Record:
    record: Record = _DEFAULTS.copy()
    while at < end:
        tag, at = (data[at], at + 1) if data[at] < 0x80 else _varint(data, at)
        field, wire_type = tag >> 3, tag & 7
        if wire_type in (_VARINT, _BYTES):
            number, at = (data[at], at + 1) if data[at] < 0x80 else _varint(data, at)
            if wire_type == _BYTES:
                at += number
                if field in _ADDRESSES and number in _FAMILIES:
                    record[_ADDRESSES[field]] = socket.inet_ntop(_FAMILIES[number], data[at - number : at])
            elif field in _NUMBERS:
                record[_NUMBERS[field]] = number
        elif wire_type in _FIXED_SIZES:
            at += _FIXED_SIZES[wire_type]
        else:
            raise ValueError("unknown wire type")
    if not record["TimeFlowEnd"]:
        record["TimeFlowStart"] = 0
    if at != end or not any(map(record.get, _TIMES)):
        raise ValueError("it is no flow message")
    return record


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while (byte := data[at]) >= 0x80:
        number |= (byte & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if shift > 63:
            raise ValueError("a number is too long")
    return number | byte << shift, at + 1
