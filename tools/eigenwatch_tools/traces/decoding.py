"""The one place that decodes text, for traces and for files written by hand."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain

from eigenwatch._config import options
from eigenwatch.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # it starts with UTF-16's mark, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LONGEST_MARK = 4
_SAMPLE_BYTES = 4096
# By the surrogate that stands for each byte. The five that the code page leaves undefined stand for themselves.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


class BinaryDataError(InputError):
    """The content is no text in any encoding."""


def parse_encoding(value: object) -> str:
    try:
        b"\0\0\0\0".decode(str(value), "replace")
    except (LookupError, ValueError):
        raise ValueError("it must be an encoding, such as cp1251 or shift_jis") from None
    return options.text(value)


def decode(
    blocks: Iterator[bytes], name: str, encoding: str | None, note: Callable[[str], None], remedy: str
) -> Iterator[str]:
    """Text in which every line ends with a plain newline. A byte-order mark beats `encoding`.

    A guess gets a note, which ends with `remedy`.
    """
    start = b""
    while len(start) < _LONGEST_MARK and (block := next(blocks, b"")):
        start += block
    encoding = next((marked for mark, marked in _MARKS.items() if start.startswith(mark)), encoding)
    if encoding is None or codecs.lookup(encoding).name == "utf-16":
        unmarked = None if start.startswith(tuple(_MARKS)) else _unmarked_utf16(start[:_SAMPLE_BYTES])
        if unmarked and encoding is None:
            note(f"{name}: there is no byte-order mark, and the text is read as {unmarked.upper()}")
        encoding = unmarked or encoding
    guesser = _Utf8OrWindows()
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else guesser
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    number, has_begun = 1, False
    for block in chain([start], blocks, [b""]):
        was_guessing = guesser.before_guess is not None
        try:
            text = newlines.decode(decoder.decode(block, final=not block), final=not block)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                number += error.object[: error.start].count(b"\n")
            raise InputError(f"{name}, line {number}: the text is not {encoding}; {remedy}") from None
        if "\0" in text:
            number += text.count("\n", 0, text.index("\0"))
            raise BinaryDataError(f"{name}, line {number}: binary data")
        if guesser.before_guess is not None and not was_guessing:
            line = number + guesser.before_guess.count("\n")
            note(f"{name}, line {line}: the text is not UTF-8, and is read as Windows-1252; if it is not, {remedy}")
        number += text.count("\n")
        yield text if has_begun else text.lstrip("\ufeff")
        has_begun = has_begun or bool(text)


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and separators have a zero as their high byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) < max(2, len(start) / 8) or 8 * min(even, odd) >= max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


class _Utf8OrWindows:
    """UTF-8, with Windows-1252 for the bytes that cannot be, so that one stray byte spoils no other name."""

    def __init__(self) -> None:
        self._utf8 = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self.before_guess: str | None = None  # the block's text before the first such byte

    def decode(self, block: bytes, final: bool) -> str:
        text = self._utf8.decode(block, final)
        if text.isascii() or not (escaped := _ESCAPED_BYTE.search(text)):
            return text
        if self.before_guess is None:
            self.before_guess = text[: escaped.start()]
        return text.translate(_WINDOWS_1252)
