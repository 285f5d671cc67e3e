"""Logs with a row on each line, under a header that may come again or change."""

from collections.abc import Iterator, Sequence

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.logs.batch import TextBatch
from eigenwatch_tools.traces.flows.logs.building import build
from eigenwatch_tools.traces.flows.logs.cells import plain_name
from eigenwatch_tools.traces.flows.logs.headers import LABEL_GAP, Header, header_in
from eigenwatch_tools.traces.flows.logs.kind import Kind
from eigenwatch_tools.traces.flows.logs.lines import whole_lines
from eigenwatch_tools.traces.flows.logs.log import Log
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.text import is_empty_row, split_cells


class DelimitedReader:
    def __init__(self, header: Header, header_number: int, kinds: Sequence[Kind], log: Log) -> None:
        self._kinds = kinds
        self._log = log
        self._first_number = header_number
        self._numbers: list[int] = []
        self._rows: list[list[str]] = []
        self._use(header)

    def read(self, texts: Iterator[str]) -> Iterator[Flows]:
        for first, lines in whole_lines(texts, self._log):
            for number, line in enumerate(lines, first):
                if self._header.has_label_gap:
                    line = line.replace(LABEL_GAP, "\t")
                row = line.split(self._header.delimiter)
                if len(row) != self._width or '"' in line or self._marker in line or line[0] == "#" or not row[0]:
                    yield from self._read_unusual(number, line)
                elif number >= self._first_number:
                    self._numbers.append(number)
                    self._rows.append(row)
            yield self._flows()

    def _use(self, header: Header) -> None:
        kind, self._places = header.kind, header.places
        if header.delimiter is None and kind.aligned_advice:
            raise InputError(f"{self._log.name}: {kind.name} in aligned columns cannot be read; {kind.aligned_advice}")
        label = self._log.options.label_column
        if label and not kind.of("label") and plain_name(label) not in self._places:
            raise InputError(f"{self._log.name}: there is no column {label!r} for the labels")
        self._header, self._width = header, len(header.names)
        # A line that holds this name may be another header.
        addresses = [plain_name(name) for name in kind.of("source", "destination")]
        self._marker = next(header.names[self._places[name]] for name in addresses if name in self._places)

    def _read_unusual(self, number: int, line: str) -> Iterator[Flows]:
        if is_empty_row(line) or number < self._first_number:
            return
        try:
            row = split_cells(line, self._header.delimiter)
        except ValueError as error:
            self._log.skip(number, error)
            return
        is_comment = line.lstrip("\ufeff").startswith("#")
        if len(row) > self._width and not "".join(row[self._width :]).strip():
            del row[self._width :]
        if is_comment or len(row) != self._width or self._marker in map(str.strip, row):
            if header := header_in(line, self._kinds):
                yield self._flows()
                self._use(header)
                if not header.is_implied:
                    return
                row = line.split()
            elif is_comment or (self._header.kind.footer and self._header.kind.footer.match(line)):
                return
        if len(row) == self._width:
            self._numbers.append(number)
            self._rows.append(row)
        else:
            self._log.skip(number, f"it has {len(row)} cells, but the header has {self._width}")

    def _flows(self) -> Flows:
        batch = TextBatch(self._numbers, self._rows, self._places)
        self._numbers, self._rows = [], []
        return build(batch, self._header.kind, self._log)
