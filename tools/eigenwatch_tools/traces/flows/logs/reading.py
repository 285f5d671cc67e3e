"""Tells a log's kind from its start, and reads it."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.logs.batch import JsonBatch, Record
from eigenwatch_tools.traces.flows.logs.building import build
from eigenwatch_tools.traces.flows.logs.delimited import DelimitedReader
from eigenwatch_tools.traces.flows.logs.headers import Header, header_in
from eigenwatch_tools.traces.flows.logs.kind import Kind
from eigenwatch_tools.traces.flows.logs.kinds.named import missing_columns
from eigenwatch_tools.traces.flows.logs.lines import texts_of
from eigenwatch_tools.traces.flows.logs.log import Log
from eigenwatch_tools.traces.flows.logs.objects import objects_of
from eigenwatch_tools.traces.flows.records import Flows, Skipped

# How far to look for a header or a known record, past titles and damage.
_MAX_START_LINES = 20
_MAX_START_LENGTH = 1 << 17
_JSON_START = re.compile(r'\s*(\[\s*)?\{|\s*\[\s*(No match\w+ flows\s*)?\]\s*\[|[^\n]*\n\{"')
_OPEN_ARRAY = re.compile(r"\s*\[\s*")
_EMPTY_ARRAY = re.compile(r"\s*\[\s*(No match\w+ flows\s*)?\]\s*")  # nfdump's, for a quiet interval


@dataclass(frozen=True)
class _Start:
    text: str
    kind: Kind | None = None
    header: Header | None = None  # None for JSON
    header_number: int = 0


def recognises(blocks: Iterator[bytes], kinds: Sequence[Kind], log: Log, *, patient: bool) -> bool:
    start = _read_start(texts_of(blocks, log), kinds, log, patient=patient)
    return start.kind is not None or bool(_EMPTY_ARRAY.fullmatch(start.text))


def read(blocks: Iterator[bytes], kinds: Sequence[Kind], log: Log) -> Iterator[Flows]:
    texts = texts_of(blocks, log)
    start = _read_start(texts, kinds, log, patient=True)
    texts = chain([start.text], texts)
    if start.header:
        parts = DelimitedReader(start.header, start.header_number, kinds, log).read(texts)
    elif start.kind:
        parts = _read_json(start.text, texts, start.kind, log)
    elif _EMPTY_ARRAY.fullmatch(start.text):
        return
    else:
        raise InputError(f"{log.name}: {_why_not(start.text, kinds)}")
    has_flows = False
    for flows in filter(len, parts):
        has_flows = True
        yield flows
    if log.first_damage and not log.healthy:
        raise InputError(f"{log.first_damage}; no line of the file could be read as a flow")
    if has_flows and log.options.label_column and not log.has_labels:
        raise InputError(f"{log.name}: no record has a key {log.options.label_column!r} for the labels")


def _read_json(start: str, texts: Iterator[str], kind: Kind, log: Log) -> Iterator[Flows]:
    is_flow = kind.selector() if kind.selector else None
    for numbers, records in objects_of(start, texts, log):
        yield flows_of_records(numbers, records, kind, is_flow, log)


def flows_of_records(
    numbers: list[int], records: list[Record], kind: Kind, is_flow: Callable[[Record], bool] | None, log: Log
) -> Flows:
    if is_flow:
        chosen = list(map(is_flow, records))
        log.healthy += chosen.count(False)
        numbers, records = list(compress(numbers, chosen)), list(compress(records, chosen))
    return build(JsonBatch(numbers, records), kind, log)


def _read_start(texts: Iterator[str], kinds: Sequence[Kind], log: Log, *, patient: bool) -> _Start:
    """Unless `patient`, it gives up at the first line or record that could not come before a header."""
    preambles = tuple(start for kind in kinds for start in kind.preamble)
    text = ""
    for more in texts:
        text += more
        head = text[:_MAX_START_LENGTH]
        if _JSON_START.match(head) or _OPEN_ARRAY.fullmatch(head):
            kind, seen = _json_kind(head, kinds, log)
            if kind:
                return _Start(text, kind)
        else:
            seen = 0
            for number, line in enumerate(head.split("\n")[:-1], 1):
                if header := header_in(line, kinds):
                    return _Start(text, header.kind, header, number)
                seen += bool(line.strip()) and not line.startswith(preambles)
                if seen >= _MAX_START_LINES:
                    break
        if seen >= (_MAX_START_LINES if patient else 1) or len(text) >= _MAX_START_LENGTH:
            break
    return _Start(text)


def _json_kind(head: str, kinds: Sequence[Kind], log: Log) -> tuple[Kind | None, int]:
    """Also how many records were seen."""
    trial = replace(log, skipped=Skipped())
    seen = 0
    for _, records in objects_of(head, iter([head]), trial):
        seen += len(records) + trial.skipped.count
        for record in records:
            if kind := next((kind for kind in kinds if kind.owns and kind.owns(record)), None):
                return kind, seen
    return None, seen


def _why_not(text: str, kinds: Sequence[Kind]) -> str:
    if not text.strip():
        return "the file is empty"
    if kinds[0].needs_all_columns:
        return missing_columns(text.split("\n")[:_MAX_START_LINES], kinds[0])
    if path := re.search(r"^#path\t(\w+)", text, re.MULTILINE):
        return f"this is Zeek's {path[1]} log, with no counts of packets or bytes; flows are in conn.log"
    if _JSON_START.match(text):
        names = ", ".join(kind.name for kind in kinds if kind.owns)
        return f"it is no flow log: it does not start with a JSON record of {names}"
    names = ", ".join(kind.name for kind in kinds if kind.delimited)
    return f"it is no flow log: it has no header of {names}; for another CSV of flows, give --flow-columns"
