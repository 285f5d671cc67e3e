"""Dates as people write them. The time of day is cut out first, so that dateutil sees each day only once."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from dateutil import parser

from eigenwatch_tools.traces.tables.cells import plain
from eigenwatch_tools.traces.zones import zone_of

_CLOCK = (
    r"(?<![0-9])(?P<hour>[0-9]{1,2})(?::(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?|(?= ?[ap]m\b))"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
    r"(?: [-\u2013] [0-9].*)?"  # the end of a span
    r" ?(?P<zone>(?-i:Z|UTC|(?!OCT|SAT)[A-Z]{2,4}T)\b)?"
    r" ?(?:(?P<sign>[-+])(?P<hours>[0-9]{1,2})(?::?(?P<minutes>[0-9]{2}))?(?: [A-Z]{3,5})?)?(?: \(.*\))?"
)
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
AMBIGUOUS = "the day or the month may come first; give --dates day-first or --dates month-first"
_NUMERIC = re.compile(r"(?<![0-9])([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})(?![0-9])")
_FILLING = re.compile(r"[,@]| at |(?<=[0-9])[T:_] | - ")
_ZONE_HOURS = {
    **dict.fromkeys(("Z", "UTC", "GMT", "WET"), 0),
    **{"WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}


@dataclass(frozen=True)
class DateStyle:
    order: str | None = None  # of a date such as 01/02/2020: day-first, month-first or year-first
    zone: tzinfo | None = None  # of the times that state no offset

    @staticmethod
    def of(order: str | None, zone: str | None) -> "DateStyle":
        return DateStyle(order, zone_of(zone) if zone else None)


def needs_order(cell: str) -> bool:
    """Points put the day first everywhere."""
    return (match := _NUMERIC.search(cell)) is not None and match[2] != "."


def is_ambiguous(cell: str) -> bool:
    match = _NUMERIC.search(cell)
    return match is not None and int(match[1]) != int(match[3]) and max(int(match[1]), int(match[3])) <= 12


def parse_date(cell: str, style: DateStyle) -> datetime:
    """It has no zone if the cell states none. Raises ValueError with the cause."""
    text = cell.strip()
    if text[:4].isdecimal():
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    text = plain(text)
    try:
        if (clock := CLOCK.search(text)) is None:
            return _day(text, style.order)
        day = _day(f"{text[: clock.start()]} {text[clock.end() :]}", style.order)
        return (day + _time_of_day(clock)).replace(tzinfo=_zone(clock, style))
    except (ValueError, OverflowError) as cause:
        raise ValueError(f"{cell[:40]!r} is no time: {cause}") from None


@lru_cache(maxsize=256)
def _day(text: str, order: str | None) -> datetime:
    if numeric := _NUMERIC.search(text):
        return _numeric_day(numeric, order or ("day-first" if numeric[2] == "." else None))
    text = _FILLING.sub(" ", text[:100])
    try:
        first, second = (parser.parse(text, default=datetime(year, 1, 1), ignoretz=True) for year in (2000, 2004))
    except (ValueError, ArithmeticError):
        raise ValueError("no such date is known; ISO 8601 is the safest") from None
    if first != second:
        raise ValueError("it has no year")
    return first


def _numeric_day(match: re.Match[str], order: str | None) -> datetime:
    first, second, third = int(match[1]), int(match[3]), int(match[4])
    if order is None and is_ambiguous(match[0]):
        raise ValueError(AMBIGUOUS)
    order = order or ("day-first" if first > 12 else "month-first")
    year, month, day = {
        "day-first": (third, second, first),
        "month-first": (third, first, second),
        "year-first": (first, second, third),
    }[order]
    try:
        return datetime(year + (year < 100) * (2000 if year < 69 else 1900), month, day)
    except ValueError:
        raise ValueError(f"read {order}, there is no such day") from None


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second = int(clock["hour"]), int(clock["minute"] or 0), (clock["second"] or "0").replace(",", ".")
    if hour > (12 if clock["half"] else 24) or minute > 59 or float(second) >= 61:
        raise ValueError("there is no such time of day")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return timedelta(hours=hour, minutes=minute, seconds=float(second))


def _zone(clock: re.Match[str], style: DateStyle) -> tzinfo | None:
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return timezone(-offset if clock["sign"] == "-" else offset)
    if (hours := _ZONE_HOURS.get(clock["zone"])) == 0:
        return UTC
    if not clock["zone"] or style.zone:  # an abbreviation may stand for several zones, so the flag beats it
        return None
    if hours is None:
        raise ValueError(f"the zone {clock['zone']} is not known; give --time-zone")
    return timezone(timedelta(hours=hours))
