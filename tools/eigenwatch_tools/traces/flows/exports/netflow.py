"""Walks the sets of NetFlow v5, NetFlow v9 and IPFIX datagrams."""

import math
import struct
from contextlib import suppress

from eigenwatch_tools.traces.flows.exports import elements
from eigenwatch_tools.traces.flows.exports.batch import Batch
from eigenwatch_tools.traces.flows.exports.datagrams import (
    FIRST_DATA_SET,
    HEADER_BYTES,
    V5,
    V5_RECORD_BYTES,
    V9,
    DamagedError,
    Datagram,
    Origin,
)
from eigenwatch_tools.traces.flows.exports.rates import announced_rates
from eigenwatch_tools.traces.flows.exports.store import Store
from eigenwatch_tools.traces.flows.exports.table import Table, rows_of
from eigenwatch_tools.traces.flows.exports.templates import TEMPLATE_SETS, Template, read_templates
from eigenwatch_tools.traces.flows.exports.waiting import DataSet, Waiting

MAX_ANNOUNCEMENTS = 256  # templates and sets of rates in one datagram; each takes far longer than a flow

_V5_HEADER, _V9_HEADER, _IPFIX_HEADER = (
    struct.Struct(">2xHIII6xH"),
    struct.Struct(">4xII4xI"),
    struct.Struct(">2xHI4xI"),
)
_PAIR = struct.Struct(">HH")
_V5_INTERVAL = 0x3FFF  # the two bits above it give the mode, which some routers leave at 0 though they sample
# A v5 record as a template would describe it: each element and its length, with 0 for what is not read.
_V5_FIELDS = (8, 4), (12, 4), (0, 8), (2, 4), (1, 4), (22, 4), (21, 4), (7, 2), (11, 2), (0, 1), (6, 1), (4, 1), (0, 9)
_V5_TEMPLATE = Template(V5, None, b"".join(_PAIR.pack(*field) for field in _V5_FIELDS))


class SetReader:
    """Puts flow records into a batch, and what exporters announce into the store."""

    def __init__(self, store: Store, waiting: Waiting) -> None:
        self._store = store
        self._waiting = waiting
        self._announcements = 0  # in the current datagram

    def read(self, version: int, datagram: Datagram, batch: Batch) -> float:
        """Returns the export time. What comes before any damage is kept."""
        exporter, port, time, payload = datagram
        at, end = HEADER_BYTES[version], len(payload)
        if end < at:
            raise DamagedError(f"its {end} bytes are too few for a header")
        if version == V5:
            return self._read_v5(datagram, batch)
        if version == V9:
            uptime, exported, domain = _V9_HEADER.unpack_from(payload)
            claimed = end
        else:
            (claimed, exported, domain), uptime = _IPFIX_HEADER.unpack_from(payload), math.nan
            end = min(end, claimed)
        origin = Origin(exporter, version, domain, port)
        self._store.hear(origin)
        self._announcements = 0
        while at + 4 <= end:
            number, length = _PAIR.unpack_from(payload, at)
            if length < 4 or at + length > end:
                if any(payload[at:end]):
                    raise DamagedError(f"a set claims {length:,} bytes, where {end - at:,} are left")
                break  # some exporters fill a datagram with zeros
            body, at = payload[at + 4 : at + length], at + length
            if number >= FIRST_DATA_SET:
                if not self._read_data(data := DataSet(origin, number, exported, uptime, body), batch):
                    self._waiting.add(data, time)
            elif number in TEMPLATE_SETS[version]:
                self._read_templates(origin, number, body, batch)
        if not HEADER_BYTES[version] <= claimed <= len(payload):
            raise DamagedError(f"its header claims {claimed:,} bytes, and it has {len(payload):,}")
        return float(exported)

    def _read_v5(self, datagram: Datagram, batch: Batch) -> float:
        count, uptime, seconds, nanoseconds, sampling = _V5_HEADER.unpack_from(datagram.payload)
        exported = seconds + (nanoseconds / 1e9 if nanoseconds < 10**9 else 0.0)
        whole = min(count, (len(datagram.payload) - _V5_HEADER.size) // V5_RECORD_BYTES)
        rows = datagram.payload[_V5_HEADER.size : _V5_HEADER.size + whole * V5_RECORD_BYTES]
        data = DataSet(Origin(datagram.exporter, V5, 0, 0), 0, exported, uptime, rows)
        batch.add_set(_V5_TEMPLATE, data, self._store.view(data.origin), rows, (), sampling & _V5_INTERVAL or math.nan)
        if whole < count:
            raise DamagedError(f"its header claims {count:,} records, and it has {whole}")
        return exported

    def _read_templates(self, origin: Origin, set_id: int, body: bytes, batch: Batch) -> None:
        for number, template in read_templates(origin.version, set_id, body):
            self._count_announcement()
            with self._store.changing(origin.exporter) as exporter:
                before = exporter.changes
                if template:
                    exporter.define(origin, number, template)
                else:
                    every = number < FIRST_DATA_SET
                    exporter.withdraw(
                        origin, None if every else number, options=set_id == TEMPLATE_SETS[origin.version][1]
                    )
            if template and self._waiting and exporter.changes != before:
                own = exporter.own(origin)
                for data in self._waiting.take(origin, number, any_port=not (own and own.apart)):
                    self._read_late_data(data, batch)

    def _read_late_data(self, data: DataSet, batch: Batch) -> None:
        announcements, self._announcements, fits = self._announcements, 0, False  # it came in another datagram
        with suppress(DamagedError):
            fits = self._read_data(data, batch)
        self._waiting.dropped += not fits  # it was written with another template than the one that came
        self._announcements = announcements

    def _read_data(self, data: DataSet, batch: Batch) -> bool:
        """False if its template is not known."""
        templates, borrowed = self._store.templates(data.origin, data.number)
        for template in templates:
            try:
                rows, sections = rows_of(template, data.body)
            except DamagedError:
                if borrowed:
                    continue
                raise
            if borrowed and len(template.runs) == 1 and len(rest := data.body[len(rows) :]) > 3 and any(rest):
                continue  # another port's template must fit, but for the padding to four bytes
            if template.holds_flows:
                batch.add_set(template, data, self._store.view(data.origin), rows, sections, math.nan)
            elif rows and template.has(elements.BOOT_TIME, *elements.RATES):
                self._read_options(data.origin, Table(template, rows, len(rows) // template.width))
            return True
        return False

    def _read_options(self, origin: Origin, table: Table) -> None:
        self._count_announcement()
        boots = table.number(elements.BOOT_TIME)
        boot = None if boots is None else float(boots[-1]) / 1e3 or None
        with self._store.changing(origin.exporter) as exporter:
            exporter.announce(origin, announced_rates(table, origin.domain), boot)
        self._store.view(origin)  # earlier flows that lack a rate get this one, even if another follows it

    def _count_announcement(self) -> None:
        self._announcements += 1
        if self._announcements > MAX_ANNOUNCEMENTS:
            raise DamagedError(f"it has more than the limit of {MAX_ANNOUNCEMENTS} templates and sets of options")
