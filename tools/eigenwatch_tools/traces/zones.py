"""Time zones, as people name them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

_OFFSET = re.compile(r"([+-])([01][0-9]):?([0-5][0-9])?")


def zone_of(name: str) -> tzinfo:
    if match := _OFFSET.fullmatch(name):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    return UTC if name.upper() in ("UTC", "Z") else ZoneInfo(name)  # UTC needs no database of zones


def parse_zone(value: Any) -> str:
    try:
        zone_of(value)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise ValueError("it must be a zone that this system knows, such as Europe/Oslo, or +01:00 or UTC") from None
    return str(value)
