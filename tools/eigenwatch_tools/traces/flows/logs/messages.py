"""Flows from the values of Kafka records."""

import re
from collections.abc import Sequence

import orjson

from eigenwatch_tools.traces.flows.logs.batch import Record
from eigenwatch_tools.traces.flows.logs.kinds import goflow2, pmacct
from eigenwatch_tools.traces.flows.logs.log import Log
from eigenwatch_tools.traces.flows.logs.objects import objects_in
from eigenwatch_tools.traces.flows.logs.protobuf import flow_messages
from eigenwatch_tools.traces.flows.logs.reading import flows_of_records
from eigenwatch_tools.traces.flows.records import Flows, Skipped, joined_flows
from eigenwatch_tools.traces.model import Note, ReadOptions

_KINDS = (goflow2.KIND, pmacct.KIND)
# A protobuf's length may be the code of a bracket, but a quote never follows it.
_JSON = re.compile(rb'\s*((\[\s*)?\{\s*["}]|\[\s*\]|$)')


class MessageReader:
    """Reads goflow2's JSON or protobuf, and pmacct's JSON. Messages are numbered as they are read."""

    def __init__(self, name: str, options: ReadOptions, skipped: Skipped, note: Note) -> None:
        self._log = Log(name, options, skipped, note, unit="message")
        self._count = 0

    def read(self, values: Sequence[bytes]) -> Flows:
        found: list[tuple[list[int], list[Record]]] = [([], []) for _ in _KINDS]
        for value in values:
            self._count += 1
            for record in self._records(value):
                for kind, (numbers, records) in zip(_KINDS, found, strict=True):
                    if kind.owns and kind.owns(record):
                        numbers.append(self._count)
                        records.append(record)
                        break
                else:
                    self._log.skip(self._count, "it is no flow record of goflow2 or pmacct")
        return joined_flows(
            [
                flows_of_records(numbers, records, kind, kind.selector() if kind.selector else None, self._log)
                for kind, (numbers, records) in zip(_KINDS, found, strict=True)
            ]
        )

    def _records(self, value: bytes) -> list[Record]:
        if not value:
            return []
        if _JSON.match(value):
            try:
                if type(record := orjson.loads(value)) is dict:
                    return [record]
            except orjson.JSONDecodeError:
                pass
            return objects_in(value.decode(errors="replace"), self._count, self._log)
        try:
            return flow_messages(value)
        except ValueError:
            self._log.skip(self._count, "it is neither JSON nor goflow2's protobuf; run goflow2 with -format json")
            return []
