"""Fills flows with their records' addresses, ports, flags and counters."""

from collections.abc import Sequence

import numpy as np

from eigenwatch_tools.traces.flows.exports import elements
from eigenwatch_tools.traces.flows.exports.elements import REVERSE
from eigenwatch_tools.traces.flows.exports.samples import ETHERNET, RAW_IP, fill_from_headers
from eigenwatch_tools.traces.flows.exports.table import Table, Unsigned
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.traffic.rows import ARP, NO_PORT, TCP, V4_MAPPED, WITH_PORTS

_ARP_TYPE, _MORE_FRAGMENTS = 0x0806, 0x20
_FAMILIES = {4: (elements.SOURCE_V4, elements.DESTINATION_V4), 16: (elements.SOURCE_V6, elements.DESTINATION_V6)}
_RESPONDERS = {
    elements.INITIATOR_BYTES: elements.RESPONDER_BYTES,
    elements.INITIATOR_PACKETS: elements.RESPONDER_PACKETS,
}


def fill_fields(flows: Flows, table: Table, sections: Sequence[bytes]) -> None:
    template = table.template
    _fill_counters(flows, table)
    if template.section is None or template.has(*elements.ADDRESSES):
        _fill_addresses(flows, table)
        _fill_transport(flows, table)
        return
    if template.section_run < 0:
        offset, length = template.places[template.section]
        sections = [row.tobytes() for row in table.octets[:, offset : offset + length]]
    packets = flows["packets"].copy()
    link_type = ETHERNET if template.section == elements.FRAME_SECTION else RAW_IP
    fill_from_headers(flows, sections, np.full(len(flows), link_type))
    flows["packets"] = np.fmax(packets, 1)


def _fill_counters(flows: Flows, table: Table) -> None:
    has_bytes = _fill_counter(flows, "bytes", table, elements.BYTE_COUNTERS)
    if _fill_counter(flows, "packets", table, elements.PACKET_COUNTERS):
        return
    if has_bytes:
        flows["packets"] = flows["reverse_packets"] = np.nan
    elif (lengths := table.number(*elements.PACKET_LENGTHS)) is not None:
        flows["packets"], flows["bytes"] = 1, lengths


def _fill_counter(flows: Flows, field: str, table: Table, choices: tuple[int, ...]) -> bool:
    for element in choices:
        if (forward := table.number(element)) is not None:
            flows[field] = forward
            # Beside a plain counter, a responder's counter may be a share of it, so it goes with the initiator's only.
            reverse = table.number(_RESPONDERS.get(element, element + REVERSE), *(each + REVERSE for each in choices))
            if reverse is not None:
                flows[f"reverse_{field}"] = reverse
            return True
    return False


def _fill_addresses(flows: Flows, table: Table) -> None:
    """With both families in a record, the first that is set counts: the other is unused, or inside a tunnel."""
    places = table.template.places
    families = sorted(
        (min(offsets), size)
        for size, pair in _FAMILIES.items()
        if (offsets := [places[each][0] for each in pair if each in places and places[each][1] == size])
    )
    for index, (_, size) in enumerate(reversed(families)):
        source, destination = (_address(table, element, size) for element in _FAMILIES[size])
        chosen: slice | np.ndarray = slice(None)
        if index:
            both = source | destination
            chosen = (both[:, 0] > 0) | (both[:, 1] & (0xFFFFFFFF if size == 4 else (1 << 64) - 1) > 0)
        flows["source"][chosen], flows["destination"][chosen] = source[chosen], destination[chosen]


def _address(table: Table, element: int, size: int) -> Unsigned:
    halves = np.zeros((table.count, 2), np.uint64)
    offset, length = table.template.places.get(element, (0, 0))
    if length == size == 4:
        halves[:, 1] = table.at(offset, 4) | V4_MAPPED
    elif length == size:
        halves[:, 0], halves[:, 1] = table.at(offset, 8), table.at(offset + 8, 8)
    return halves


def _fill_transport(flows: Flows, table: Table) -> None:
    numbers = table.unsigned(elements.PROTOCOL, elements.NEXT_HEADER)
    protocols = np.zeros(table.count, np.int64) if numbers is None else (numbers & 0xFF).astype(np.int64)
    if (types := table.unsigned(elements.ETHER_TYPE)) is not None:
        protocols[types == _ARP_TYPE] = ARP
    flows["protocol"], has_ports = protocols, WITH_PORTS[protocols]
    if (offsets := table.unsigned(elements.FRAGMENT_OFFSET)) is not None:
        flows["fragment"] = offsets > 0
        has_ports &= offsets == 0
    if (flags := table.unsigned(elements.FRAGMENT_FLAGS)) is not None:
        flows["fragment"] |= flags & _MORE_FRAGMENTS > 0
    for field, choices in ("source_port", elements.SOURCE_PORTS), ("destination_port", elements.DESTINATION_PORTS):
        if columns := [column for each in choices if (column := table.unsigned(each)) is not None]:
            ports = columns[0]
            for column in columns[1:]:
                ports = np.where(ports > 0, ports, column)
            flows[field] = np.where(has_ports, (ports & 0xFFFF).astype(np.int32), NO_PORT)
    for field, element in ("tcp_flags", elements.TCP_FLAGS), ("reverse_tcp_flags", elements.TCP_FLAGS + REVERSE):
        if (flags := table.unsigned(element)) is not None:
            flows[field] = (flags & 0xFF) * (protocols == TCP)
