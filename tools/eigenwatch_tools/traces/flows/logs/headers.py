"""The line that names a delimited log's columns, and so tells its kind."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from eigenwatch_tools.traces.flows.logs.cells import plain_name
from eigenwatch_tools.traces.flows.logs.kind import Kind
from eigenwatch_tools.traces.text import split_cells

_DELIMITERS = ("\t", ",", ";", "|", None)
_MAX_LENGTH = 1 << 16
_LEAD = re.compile(r"\ufeff?(#fields\s|# ?)?")
# IoT-23 appends its labels to Zeek's tab-separated lines with three spaces.
LABEL_GAP = "   "


@dataclass(frozen=True)
class Header:
    kind: Kind
    names: list[str]  # as written
    delimiter: str | None
    has_label_gap: bool = False
    is_implied: bool = False  # the line that it was told from is a row

    @property
    def places(self) -> dict[str, int]:
        return {plain_name(name): place for place, name in reversed(list(enumerate(self.names)))}


def splittings(line: str) -> list[tuple[list[str], str | None]]:
    """The line's cells by each delimiter that it has, with the most cells first, and white space last."""
    found = []
    for delimiter in _DELIMITERS:
        if delimiter is None or delimiter in line:
            try:
                found.append(([name.strip() for name in split_cells(line, delimiter)], delimiter))
            except ValueError:
                continue
    return sorted(found, key=lambda one: (one[1] is None, -len(one[0])))


def header_in(line: str, kinds: Sequence[Kind]) -> Header | None:
    if len(line) > _MAX_LENGTH:
        return None
    kinds = [kind for kind in kinds if kind.delimited]
    for kind in kinds:
        if kind.default_header and (implied := kind.default_header(line)):
            return Header(kind, implied.split(), None, is_implied=True)
    lowered = line.lower().replace("-", "_")
    kinds = [kind for kind in kinds if any(plain_name(name) in lowered for name in kind.of("source", "destination"))]
    if not kinds:
        return None
    has_label_gap = line.startswith("#fields\t") and LABEL_GAP in line
    line = _LEAD.sub("", line.replace(LABEL_GAP, "\t") if has_label_gap else line, count=1)
    for names, delimiter in splittings(line):
        plain = set(map(plain_name, names))
        matches = [(kind.fields_among(plain), kind) for kind in kinds]
        matches = [(fields, kind) for fields, kind in matches if _is_enough(fields, kind)]
        if matches:
            return Header(max(matches, key=lambda one: len(one[0]))[1], names, delimiter, has_label_gap)
    return None


def _is_enough(fields: set[str], kind: Kind) -> bool:
    if kind.needs_all_columns:
        return len(fields) == len(kind.columns)
    return {"source", "destination"} <= fields and bool(fields & {"start", "end"} and fields & {"packets", "bytes"})
