"""Records as they come from and go to a topic."""

import json
from dataclasses import dataclass
from typing import Any

import orjson

MAX_RECORD_BYTES = 1_000_000  # just under what a broker accepts by default


class BadRecord(ValueError):
    """A record that is counted and skipped. The message gives the cause."""


@dataclass(frozen=True, slots=True)
class Record:
    topic: str
    offset: int
    value: bytes
    key: bytes | None = None


@dataclass(frozen=True, slots=True)
class Outgoing:
    topic: str
    value: bytes
    key: bytes | None = None
    barrier: bool = False  # sent only when all before it is safely stored, and stored before anything after it
    urgent: bool = False  # it may overtake all others, barriers too


def dump(document: dict[str, Any]) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def load(value: bytes, schema: int = 1) -> dict[str, Any]:
    """A JSON object of the given schema version."""
    if len(value) > MAX_RECORD_BYTES:
        raise BadRecord(f"it has {len(value):,} bytes; the limit is {MAX_RECORD_BYTES:,}")
    try:
        document = orjson.loads(value)
    except orjson.JSONDecodeError:
        try:
            document = json.loads(value)  # many encoders write NaN and Infinity, which strict JSON lacks
        except (ValueError, RecursionError):
            raise BadRecord("it is not JSON") from None
    if not isinstance(document, dict):
        raise BadRecord("it is not a JSON object")
    if not is_count(document.get("schema")) or document["schema"] != schema:
        raise BadRecord(f"its schema is {document.get('schema')!r:.40}, not {schema}")
    return document


def is_count(value: object) -> bool:
    """A whole number from 0 that a float holds exactly."""
    return type(value) is int and 0 <= value < 2**52
