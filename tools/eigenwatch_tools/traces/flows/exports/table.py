"""Records of one template as rows of equal width, from which a field is read for all at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.flows.exports.datagrams import DamagedError
from eigenwatch_tools.traces.flows.exports.templates import SHORTEST_FLOW, Template

Unsigned = NDArray[np.uint64]

_ALIGNMENT = 8  # padding shorter than this may hold anything; longer padding must be zeros
_LONG_LENGTH = 255  # the length is in the next two bytes


def rows_of(template: Template, body: bytes) -> tuple[bytes, Sequence[bytes]]:
    """A data set's rows, and its sampled packets if their length varies."""
    if len(template.runs) > 1:
        return _without_variable_fields(template, body)
    end = len(body) - len(body) % template.width
    _check_padding(body, end)
    if body.endswith(bytes(template.width)):  # a record of zeros alone is padding too
        end = min(end, -(-len(body.rstrip(b"\0")) // template.width) * template.width)
    return body[:end], ()


def _check_padding(body: bytes, at: int) -> None:
    if len(body) - at >= _ALIGNMENT and any(body[at:]):
        raise DamagedError("a data set does not fit its template")


def _without_variable_fields(template: Template, body: bytes) -> tuple[bytes, Sequence[bytes]]:
    *runs, last_run = template.runs
    pieces, sections, section_run = [], [], template.section_run
    at, last_start = 0, min(len(body) - template.shortest, len(body.rstrip(b"\0")) - 1)
    try:
        while at <= last_start:
            for index, run in enumerate(runs):
                if run:
                    pieces.append(body[at : at + run])
                    at += run
                length = body[at]
                at += 1
                if length == _LONG_LENGTH:
                    length = body[at] << 8 | body[at + 1]
                    at += 2
                if index == section_run:
                    sections.append(body[at : at + length])
                at += length
            pieces.append(body[at : at + last_run])
            at += last_run
    except IndexError:
        at = len(body) + 1
    if at > len(body):
        raise DamagedError("a field of variable length runs past the end of its set")
    if len(sections) * SHORTEST_FLOW > len(body):
        raise DamagedError("its sampled packets are too short to hold a header")
    _check_padding(body, at)
    return b"".join(pieces), sections


class Table:
    def __init__(self, template: Template, rows: bytes, count: int) -> None:
        self.template = template
        self.count = count
        self.octets = np.frombuffer(rows, np.uint8).reshape(count, template.width)

    def unsigned(self, *choices: int) -> Unsigned | None:
        """The first of these elements that the template has, in however few bytes it is sent."""
        for element in choices:
            if (place := self.template.places.get(element)) and place[1] <= 8:
                return self.at(*place)
        return None

    def number(self, *choices: int) -> Array | None:
        values = self.unsigned(*choices)
        return None if values is None else values.astype(np.float64)

    def real(self, element: int) -> Array | None:
        """An element that is sent as a floating-point number."""
        offset, length = self.template.places.get(element, (0, 0))
        if length not in (4, 8):
            return None
        return self.octets[:, offset : offset + length].view(f">f{length}")[:, 0].astype(np.float64)

    def at(self, offset: int, length: int) -> Unsigned:
        field = self.octets[:, offset : offset + length]
        if length not in (1, 2, 4, 8):
            field, length = np.hstack([np.zeros((self.count, 8 - length), np.uint8), field]), 8
        return field.view(f">u{length}")[:, 0].astype(np.uint64)
