"""One cell becomes one value. Each parser takes text or a JSON value, and raises ValueError for damage."""

import re
import socket
from functools import lru_cache
from math import nan
from typing import Any

from eigenwatch_tools.traces.traffic.rows import NO_PORT

UNSET = frozenset((None, "", "-", "(empty)", "<none>"))
MAX_COUNT = 2.0**64
MAX_PORT = 0xFFFF
NO_ADDRESS = bytes(16)
_V4_PREFIX = bytes(10) + b"\xff\xff"
_MAC = re.compile(r"[0-9a-f]{1,2}([:-][0-9a-f]{1,2}){5}", re.IGNORECASE)
_CLOCK_DURATION = re.compile(r"(?:(\d+)d +)?(\d+):(\d\d):(\d\d(?:\.\d+)?)")
_GROUPED = re.compile(r"\s*[1-9][0-9]{0,2}([.,'\s][0-9]{3})+\s*")
_FLAG_LETTERS = {"F": 1, "S": 2, "R": 4, "P": 8, "A": 16, "U": 32, "E": 64, "C": 128}
_FLAG_WORD = re.compile("FIN|SYN|RST|PSH|ACK|URG|ECE|CWR")
_NORMAL = frozenset(("0", "0.0", "false", "normal", "benign", "background"))


@lru_cache(maxsize=1024)
def plain_name(column: str) -> str:
    return column.strip(" \t\"'\ufeff${}").lower().replace("-", "_")


def text_of(cell: Any) -> str:
    """Empty if the cell is unset."""
    text = "" if cell is None else str(cell).strip()
    return "" if text in UNSET else text


def number(cell: Any) -> float:
    """NaN if unset."""
    if not (text := text_of(cell)):
        return nan
    try:
        value = float(text)
    except ValueError:
        raise ValueError("is not a number") from None
    if not 0 <= value <= MAX_COUNT:
        raise ValueError("is negative" if value < 0 else "is out of range")
    return value


def count(cell: Any) -> float:
    # A count is whole, so a mark before three digits can only group them, as a spreadsheet does.
    value = number(re.sub(r"\D", "", cell) if type(cell) is str and _GROUPED.fullmatch(cell) else cell)
    if value % 1 > 0:
        raise ValueError("is not a whole number")
    return value


def duration(cell: Any) -> float:
    text = text_of(cell).replace(",", ".")
    if match := _CLOCK_DURATION.fullmatch(text):
        return sum(number(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True))
    return number(text)


def _whole(text: str) -> int:
    return int(text, 16) if re.fullmatch("0[xX][0-9a-fA-F]+", text) else int(count(text))


def port(cell: Any) -> int:
    if not (text := text_of(cell)):
        return NO_PORT
    value = int(text) if len(text) < 6 and text.isdecimal() else _whole(text)
    if value > MAX_PORT:
        raise ValueError("is over 65535")
    return value


def address(cell: Any) -> bytes:
    """Its 16 bytes. A MAC address is an unknown one."""
    try:
        return _V4_PREFIX + socket.inet_pton(socket.AF_INET, cell)  # the usual case, without the cost of the rest
    except (OSError, TypeError, ValueError):
        pass
    if not (text := text_of(cell)):
        return NO_ADDRESS
    try:
        if ":" in text:
            return socket.inet_pton(socket.AF_INET6, text.partition("%")[0])
        return _V4_PREFIX + socket.inet_pton(socket.AF_INET, text)
    except (OSError, ValueError):
        if _MAC.fullmatch(text):
            return NO_ADDRESS
        raise ValueError("is not an IP address") from None


def exporter(cell: Any) -> bytes:
    """Some tools name the exporter in other ways, which does no harm to the flow."""
    try:
        return address(cell)
    except ValueError:
        return NO_ADDRESS


def tcp_flags(cell: Any) -> int:
    """From 18, 0x12, ...A..S. or SYN|ACK."""
    text = text_of(cell).upper()
    if text[:1].isdigit():
        if (value := _whole(text)) > 0xFFFF:
            raise ValueError("is no set of TCP flags")
        return value & 0xFF
    letters = set(_FLAG_WORD.sub(lambda word: word[0][0], text)) - set(".,|+-_ []'")
    if not letters <= _FLAG_LETTERS.keys():
        raise ValueError("is no set of TCP flags")
    return flags_of_letters("".join(letters))


def flags_of_letters(letters: str) -> int:
    return sum(bit for letter, bit in _FLAG_LETTERS.items() if letter in letters)


def label(cell: Any) -> float:
    if not (text := text_of(cell).lower()):
        return nan
    if text.startswith("flow="):  # CTU-13
        return float("botnet" in text)
    return float(text not in _NORMAL)
