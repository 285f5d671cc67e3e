"""Templates, which say where each field of a record lies (RFC 3954 and RFC 7011)."""

import struct
from collections.abc import Iterator
from functools import lru_cache

from eigenwatch_tools.traces.flows.exports import elements
from eigenwatch_tools.traces.flows.exports.datagrams import FIRST_DATA_SET, IPFIX, V9, DamagedError

TEMPLATE_SETS = {V9: (0, 1), IPFIX: (2, 3)}  # for flows, and for options
MAX_FIELDS = 1024
SHORTEST_FLOW = 4  # bytes; it bounds how many flows a datagram can give

_VARIABLE, _ENTERPRISE_BIT = 0xFFFF, 0x8000
_UNKNOWN = -1
_SECTIONS = (elements.FRAME_SECTION, elements.IP_SECTION)
_OF_FLOWS = (*elements.ADDRESSES, *elements.BYTE_COUNTERS, *elements.PACKET_COUNTERS)
_PAIR = struct.Struct(">HH")


class Template:
    """A record's fields of fixed length, put side by side, make a row of `width` bytes."""

    def __init__(self, version: int, scope_count: int | None, specifiers: bytes) -> None:
        """`scope_count` is None unless this is an options template."""
        self.definition = version, scope_count, specifiers
        self.is_options = scope_count is not None
        self.scopes: set[int] = set()
        self.places: dict[int, tuple[int, int]] = {}  # each element's offset in the row, and its length
        self.runs = [0]  # the bytes before, between and after the fields of variable length
        self.section: int | None = None  # the element that holds a sampled packet's first bytes
        self.section_run = -1  # the run that it follows, if its length varies
        self.width = self.field_count = 0
        for element, length in _fields(version, specifiers):
            if self.field_count < (scope_count or 0):
                element = elements.V9_SCOPES.get(element, _UNKNOWN) if version == V9 else element
                self.scopes.add(element)
            self._add(element, length)
        self.shortest = self.width + len(self.runs) - 1
        self.holds_flows = not self.is_options and (
            self.section_run >= 0 or (self.shortest >= SHORTEST_FLOW and self.has(*_OF_FLOWS, *_SECTIONS))
        )

    def has(self, *wanted: int) -> bool:
        return not self.places.keys().isdisjoint(wanted)

    def _add(self, element: int, length: int) -> None:
        self.field_count += 1
        if self.field_count > MAX_FIELDS:
            raise DamagedError(f"a template has more than the limit of {MAX_FIELDS:,} fields")
        if length and element in _SECTIONS and self.section is None:
            self.section, self.section_run = element, len(self.runs) - 1 if length == _VARIABLE else -1
        if length == _VARIABLE:
            self.runs.append(0)
        elif length:
            self.places.setdefault(element, (self.width, length))  # of a tunnel's headers, the outer comes first
            self.width += length
            self.runs[-1] += length


@lru_cache(256)
def template_of(version: int, scope_count: int | None, specifiers: bytes) -> Template:
    """Exporters of one make then share a template, and their records are decoded together."""
    template = Template(version, scope_count, specifiers)
    if not template.shortest:
        raise DamagedError("a template describes records of no length")
    return template


def read_templates(version: int, set_id: int, body: bytes) -> Iterator[tuple[int, Template | None]]:
    """Each template's number and the template, or None to withdraw it. The set's own number withdraws all."""
    is_options, at = set_id == TEMPLATE_SETS[version][1], 0
    while at + 4 <= len(body):
        number, count = _PAIR.unpack_from(body, at)
        at += 4
        if number < FIRST_DATA_SET and (version, number, count) != (IPFIX, set_id, 0):
            if any(body[at - 4 :]):
                raise DamagedError(f"a template has the reserved number {number}")
            return  # padding
        if not count and not (is_options and version == V9):
            yield number, None
            continue
        scope_count = None
        if is_options:
            scope_count, at = int.from_bytes(body[at : at + 2]), at + 2
            if version == V9:  # it gives the bytes of the scope's specifiers, then those of the others
                scope_count, count = count // 4, (count + scope_count) // 4
        start, at = at, _end_of_specifiers(version, body, at, count)
        if at > len(body):
            raise DamagedError(f"template {number} is longer than its set")
        yield number, template_of(version, scope_count, body[start:at])


def _end_of_specifiers(version: int, body: bytes, at: int, count: int) -> int:
    if version != IPFIX:
        return at + 4 * count
    for _ in range(count):
        if at >= len(body):
            return at + 4
        at += 8 if body[at] << 8 & _ENTERPRISE_BIT else 4
    return at


def _fields(version: int, specifiers: bytes) -> Iterator[tuple[int, int]]:
    pairs = _PAIR.iter_unpack(specifiers)
    for element, length in pairs:
        if version == IPFIX and element & _ENTERPRISE_BIT:
            is_reverse = next(pairs, None) == (0, elements.REVERSE_ENTERPRISE)
            element = element - _ENTERPRISE_BIT + elements.REVERSE if is_reverse else _UNKNOWN
        yield element, length
