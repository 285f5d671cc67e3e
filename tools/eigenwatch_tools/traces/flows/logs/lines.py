"""Blocks of bytes become text, and text becomes whole lines, without waiting for more than has come."""

import codecs
from collections.abc import Iterator
from itertools import chain

from eigenwatch_tools.traces.decoding import decode
from eigenwatch_tools.traces.flows.logs.log import Log
from eigenwatch_tools.traces.source import CutOffError

MAX_RECORD_LENGTH = 1 << 20
_PIECE_BYTES = 1 << 19
_SAMPLE_BYTES = 64


def texts_of(blocks: Iterator[bytes], log: Log) -> Iterator[str]:
    """The last text ends with a newline, unless the file is cut off."""
    pieces = (block[at : at + _PIECE_BYTES] for block in blocks for at in range(0, len(block), _PIECE_BYTES))
    encoding = log.options.encoding
    has_text = False
    try:
        for text in decode(_without_zeros(pieces, encoding), log.name, encoding, log.note, "give --encoding"):
            has_text = has_text or bool(text)
            yield text
    except CutOffError as error:
        if not has_text:
            raise
        log.note(f"{error}; the flows before the cut are read")
    else:
        yield "\n"


def _without_zeros(blocks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """A crash can leave zeros in a log. They should spoil one line, not the file."""
    start = b""
    while len(start) < 4 and (block := next(blocks, b"")):
        start += block
    is_wide = encoding is not None and codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
    are_kept = is_wide or b"\0" in start[:_SAMPLE_BYTES] or start.startswith((codecs.BOM_LE, codecs.BOM_BE))
    for block in chain([start] if start else [], blocks):
        yield block if are_kept else block.replace(b"\0", b"?")


def whole_lines(texts: Iterator[str], log: Log) -> Iterator[tuple[int, list[str]]]:
    """Runs of lines, each with the number of its first."""
    number, unfinished, is_too_long = 1, "", False
    for text in texts:
        *lines, unfinished = (unfinished + text).split("\n")
        if lines:
            if is_too_long:
                log.skip(number, f"it is longer than {MAX_RECORD_LENGTH:,} characters")
                lines[0], is_too_long = "", False
            yield number, lines
            number += len(lines)
        if len(unfinished) > MAX_RECORD_LENGTH:
            unfinished, is_too_long = "", True
