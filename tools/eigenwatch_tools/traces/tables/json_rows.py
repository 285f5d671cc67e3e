"""JSON as a table: an object on each line, a list of objects, or lists of values under a list of names."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import orjson

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import MAX_RUN_SLOTS, Note
from eigenwatch_tools.traces.tables.table_text import held, joined
from eigenwatch_tools.traces.text import Lines, line_error, take

_START = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*([{\[]|\]?\s*$))')
_NAMING_ROWS = 64
_DEEPEST = 8

Rows = list[tuple[int, dict[str, str]]]  # each with its line's number


def recognises(first: Lines) -> bool:
    return any(_START.match(line) for line in _without_comments(first).texts[:1])


def _without_comments(lines: Lines) -> Lines:
    kept = [(number, line) for number, line in lines if not line.startswith(("//", "#", "```"))]
    return Lines([number for number, _ in kept], [line for _, line in kept])


def convert(name: str, batches: Iterator[Lines], note: Note) -> Iterator[Lines]:
    batches = filter(None, map(_without_comments, batches))
    first = take(name, batches, _NAMING_ROWS)
    batches = chain([first], batches)
    if len(first) > 1 and first.texts[0].lstrip().startswith("{") and first.texts[0].rstrip().endswith("}"):
        parts: Iterator[Rows] = ([_row(name, *line) for line in lines] for lines in batches)
    else:
        parts = _document(name, held(name, batches, "a JSON document"))
    opening = next(parts)
    keys = dict.fromkeys(key for _, row in opening[:_NAMING_ROWS] for key in row)
    if not keys:
        raise InputError(f"{name}: its JSON holds no values")
    note(f"{name}: its JSON is read as a table, with a column for each key")
    yield Lines([opening[0][0]], [joined(list(keys))])
    has_noted = False
    for rows in chain([opening], parts):
        for number, row in rows if not has_noted else ():
            if not has_noted and (late := row.keys() - keys):
                note(f"{name}, line {number}: keys that the first rows lack are left out, such as {min(late)[:60]!r}")
                has_noted = True
        yield Lines([number for number, _ in rows], [joined([row.get(key, "NA") for key in keys]) for _, row in rows])


def _row(name: str, number: int, line: str) -> tuple[int, dict[str, str]]:
    if not isinstance(value := _load(name, [number], line), dict):
        raise line_error(name, number, "it is not a JSON object, as the first line is")
    return number, dict(_cells(value))


def _load(name: str, numbers: list[int], text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    try:
        return json.loads(text)  # it also takes NaN, which Python's tools write
    except (ValueError, RecursionError) as error:
        number = numbers[getattr(error, "lineno", 1) - 1]
        raise line_error(name, number, f"it is not valid JSON: {getattr(error, 'msg', error)}") from None


def _document(name: str, lines: Lines) -> Iterator[Rows]:
    if (found := _objects_in(_load(name, lines.numbers, "\n".join(lines.texts)))) is None:
        raise InputError(
            f"{name}: this is JSON, but neither a flow log nor a table: it needs an object on each line, a list of "
            "objects, or `data` with `labels`"
        )
    rows = ((lines.numbers[0], dict(_cells(row))) for row in found)
    while part := list(islice(rows, MAX_RUN_SLOTS)):
        yield part


def _objects_in(document: Any) -> Iterable[dict[str, Any]] | None:
    if isinstance(document, list):
        return document if _is_list_of(document, dict) else None
    names, data = document.get("labels") or document.get("columns"), document.get("data")
    if isinstance(meta := document.get("meta"), dict) and _is_list_of(data, list):
        names, data = _of_xport(meta, data)
    if _is_list_of(names, str) and _is_list_of(data, list) and all(len(row) == len(names) for row in data):
        return (dict(zip(names, row, strict=True)) for row in data)
    if not any(isinstance(value, list | dict) for value in document.values()):
        return [document]
    return data if _is_list_of(data, dict) else None


def _of_xport(meta: dict[str, Any], data: Any) -> tuple[Any, Any]:
    """`rrdtool xport --json` gives each row its time only with --showtime."""
    legend, start, step = map(meta.get, ("legend", "start", "step"))
    if not (isinstance(legend, list) and isinstance(start, int) and isinstance(step, int)):
        return None, data
    return ["time", *legend], [[start + at * step] * (len(row) == len(legend)) + row for at, row in enumerate(data)]


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def _cells(values: dict[str, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """Nested keys are joined by points."""
    for key, value in values.items():
        if isinstance(value, dict | list) and depth < _DEEPEST:
            inner = value if isinstance(value, dict) else {str(place): item for place, item in enumerate(value)}
            yield from _cells(inner, f"{prefix}{key}.", depth + 1)
        else:
            yield prefix + key, "NA" if value is None or isinstance(value, dict | list) else str(value)
