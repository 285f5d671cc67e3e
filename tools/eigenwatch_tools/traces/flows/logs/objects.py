"""JSON text becomes numbered objects, whether they are on a line each, in an array or indented."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, repeat
from typing import Any

import orjson

from eigenwatch_tools.traces.flows.logs.batch import Record
from eigenwatch_tools.traces.flows.logs.lines import MAX_RECORD_LENGTH, whole_lines
from eigenwatch_tools.traces.flows.logs.log import Log

Objects = tuple[list[int], list[Record]]  # with the number of each one's first line

_NOT_BY_LINE = re.compile(r"\s*(\[|\{\s*\n|\{[^\n]*\}[, ]*\{|\{[^\n]*\},\n)")
_BETWEEN = re.compile(r"(?:[\s,\[\]\ufeff]+|No match\w+ flows)*")  # nfdump prints these words in an empty array
_NEXT_OBJECT = re.compile(r"(?:\n|\}[ ,]*)[ \t]*(?=\{)")
_DECODER = json.JSONDecoder()


def objects_of(start: str, texts: Iterator[str], log: Log) -> Iterator[Objects]:
    """`start` shows how the text is laid out, and `texts` gives it again."""
    if _NOT_BY_LINE.match(start) and not _is_object(start.lstrip().partition("\n")[0]):
        return _scan(texts, log)
    return (_by_line(first, lines, log) for first, lines in whole_lines(texts, log))


def _is_object(line: str) -> bool:
    with suppress(orjson.JSONDecodeError):
        return type(orjson.loads(line)) is dict
    return False


def _by_line(first: int, lines: list[str], log: Log) -> Objects:
    with suppress(orjson.JSONDecodeError):
        if set(map(type, whole := list(map(orjson.loads, lines)))) == {dict}:
            return list(range(first, first + len(lines))), whole
    numbers, records = [], []
    for number, line in enumerate(lines, first):
        try:
            record = orjson.loads(line)
        except orjson.JSONDecodeError:
            record = None
        if type(record) is dict:
            numbers.append(number)
            records.append(record)
        else:
            found = objects_in(line, number, log)
            numbers += [number] * len(found)
            records += found
    return numbers, records


def objects_in(text: str, number: int, log: Log) -> list[Record]:
    """All objects in one line or message, up to its first damage."""
    records = []
    at = _skip_between(text, 0)
    while at < len(text):
        try:
            record, at = _object_at(text, at)
        except ValueError as error:
            log.skip(number, _cause(error))
            break
        records.append(record)
        at = _skip_between(text, at)
    return records


def _scan(texts: Iterator[str], log: Log) -> Iterator[Objects]:
    number, text, cause = 1, "", ""
    for more in texts:
        text += more
        numbers, records, done = _flat_objects(text, number)
        number, cause = number + text.count("\n", 0, done), ""
        while True:
            at = _skip_between(text, done)
            number += text.count("\n", done, at)
            if (done := at) == len(text):
                break
            try:
                record, done = _object_at(text, at)
                numbers.append(number)
                records.append(record)
            except ValueError as error:
                # An object that is only unfinished has no other after the place of its error.
                cause = _cause(error)
                is_open = getattr(error, "msg", "").startswith("Unterminated")
                follows = not is_open and _NEXT_OBJECT.search(text, max(at, getattr(error, "pos", at) - 2))
                if not follows and len(text) - at <= MAX_RECORD_LENGTH:
                    break
                following = _NEXT_OBJECT.search(text, at)
                done = following.end() if following else len(text)
                log.skip(number, cause)
            number += text.count("\n", at, done)
        text = text[done:]
        yield numbers, records
    if text:
        log.skip(number, cause)


def _flat_objects(text: str, number: int) -> tuple[list[int], list[Record], int]:
    """The fast way, for part of an array of healthy objects that hold no others. It also gives where they end."""
    start, end = _skip_between(text, 0), text.rfind("}") + 1
    try:
        records = orjson.loads(f"[{text[start:end]}]")
    except orjson.JSONDecodeError:
        return [], [], 0
    *gaps, _ = text[:end].split("{")
    if not records or len(gaps) != len(records) or set(map(type, records)) != {dict}:
        return [], [], 0
    return list(accumulate(map(str.count, gaps, repeat("\n")), initial=number))[1:], records, end


def _skip_between(text: str, at: int) -> int:
    between = _BETWEEN.match(text, at)
    return between.end() if between else at


def _object_at(text: str, at: int) -> tuple[Any, int]:
    """The object and its end."""
    if text[at] != "{":
        raise ValueError("it is not a JSON object")
    end = text.find("}", at) + 1
    try:
        return orjson.loads(text[at:end]), end  # most are flat, and this is the faster parser
    except orjson.JSONDecodeError:
        pass
    try:
        record, end = _DECODER.raw_decode(text, at)
        orjson.loads(text[at:end])  # which is stricter about numbers
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None
    except orjson.JSONDecodeError as error:
        raise ValueError(f"it is not valid JSON ({error.msg})") from None
    return record, end


def _cause(error: ValueError) -> str:
    return f"it is not valid JSON ({error.msg})" if isinstance(error, json.JSONDecodeError) else str(error)
