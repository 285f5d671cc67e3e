"""Logs with a row on each line, under a header that may come again or change."""

from collections.abc import Iterator, Sequence
from itertools import repeat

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
        self._header_line = ""
        self._numbers: list[int] = []
        self._cells: list[str] = []
        self._use(header)

    def read(self, texts: Iterator[str]) -> Iterator[Flows]:
        for first, lines in whole_lines(texts, self._log):
            if not self._take_all(first, lines):
                for number, line in enumerate(lines, first):
                    if self._header.has_label_gap and not line.startswith("#"):
                        line = line.replace(LABEL_GAP, "\t")
                    row = line.split(self._header.delimiter)
                    if len(row) != self._width or self._is_unusual(line) or not row[0]:
                        yield from self._read_unusual(number, line)
                    elif number >= self._first_number:
                        self._take(number, row)
            yield self._flows()

    def _is_unusual(self, text: str) -> bool:
        return '"' in text or "#" in text or self._marker in text

    def _take_all(self, first: int, lines: list[str]) -> bool:
        """The fast way, if every line is a plain row."""
        delimiter = self._header.delimiter
        if delimiter is None or self._header.has_label_gap or first < self._first_number:
            return False
        text = delimiter.join(lines)
        if self._is_unusual(text) or set(map(str.count, lines, repeat(delimiter))) != {self._width - 1}:
            return False
        if delimiter * (self._width - 1) in lines:
            return False
        self._numbers, self._cells = list(range(first, first + len(lines))), text.split(delimiter)
        return True

    def _take(self, number: int, row: list[str]) -> None:
        self._numbers.append(number)
        self._cells += row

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
        if is_empty_row(line) or number < self._first_number or line == self._header_line:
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
                if header != self._header:
                    yield self._flows()
                    self._use(header)
                self._header_line = "" if header.is_implied else line
                if not header.is_implied:
                    return
                row = line.split()
            elif is_comment or (self._header.kind.footer and self._header.kind.footer.match(line)):
                return
        if len(row) == self._width:
            self._take(number, row)
        else:
            self._log.skip(number, f"it has {len(row)} cells, but the header has {self._width}")

    def _flows(self) -> Flows:
        batch = TextBatch(self._numbers, self._cells, self._places)
        self._numbers, self._cells = [], []
        return build(batch, self._header.kind, self._log)
