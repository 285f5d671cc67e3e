"""Times as seconds since the epoch. Each parser gives NaN for a missing one, and raises ValueError with the cause."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo

from eigenwatch_tools.traces.tables.cells import is_date, is_missing
from eigenwatch_tools.traces.tables.dates import CLOCK, DateStyle, parse_date
from eigenwatch_tools.traces.tables.numbers import Notation

_COMPACT = re.compile(r"((?:19|20)[0-9]{6})((?:[0-9]{2}){0,3})(?:[.,]0)?")
# A number's unit is the one that puts it in this range (1979 to 2286). A number that fits no unit is refused.
_EARLIEST_SECONDS, _LATEST_SECONDS = 3e8, 1e10
_EPOCH = datetime(1970, 1, 1)
_POINT, _PLAIN_DATES = Notation("."), DateStyle()


def parse_time(cell: str, dates: DateStyle = _PLAIN_DATES, notation: Notation = _POINT) -> float:
    """From a date, or from seconds, milli-, micro- or nanoseconds."""
    if cell[4:5] == "-" and dates.zone is None:  # the usual case, without the cost of the rest
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            if 1 < moment.year < 9999:
                return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
    if not cell.isdecimal() and is_date(cell):
        moment = parse_date(cell, dates)
        if not 1 < moment.year < 9999:  # or another zone's time may not exist
            raise ValueError(f"{cell[:40]!r} is no plausible time")
        return (moment if moment.tzinfo else moment.replace(tzinfo=dates.zone or UTC)).timestamp()
    try:
        # No time is written with one grouping point, so a point marks decimals in any table.
        count = (notation if "," in cell else _POINT).parse(cell)
    except ValueError:
        if CLOCK.fullmatch(cell.strip()):
            raise ValueError(f"{cell[:40]!r} has no date; add one, or leave the column out with --exclude") from None
        raise ValueError(f"{cell[:40]!r} is neither a date, as in ISO 8601, nor a number since the epoch") from None
    if math.isnan(count) or abs(count) < _LATEST_SECONDS:
        return count
    for per_second in (1e3, 1e6, 1e9):
        if _EARLIEST_SECONDS <= count / per_second < _LATEST_SECONDS:
            return count / per_second
    raise ValueError(f"{cell[:40]!r} is no plausible time since the epoch; write it as ISO 8601")


def parse_compact_time(cell: str, zone: tzinfo | None) -> float:
    """From YYYYMMDD, with hours, minutes and seconds as far as they are given."""
    if is_missing(cell):
        return math.nan
    if (seconds := _compact_seconds(cell, zone)) is None:
        raise ValueError(f"{cell[:40]!r} is no date of the form YYYYMMDD, as the column's others are")
    return seconds


def holds_compact_times(column: Sequence[str]) -> bool:
    """Most cells suffice, so that one mistyped date is refused and does not turn the rest into epoch numbers."""
    written = [_compact_seconds(cell) is not None for cell in column if not is_missing(cell)]
    return any(written) and 2 * sum(written) >= len(written)


def _compact_seconds(cell: str, zone: tzinfo | None = None) -> float | None:
    if match := _COMPACT.fullmatch(cell.strip()):
        with suppress(ValueError):
            return datetime.fromisoformat(f"{match[1]}T{match[2]:0<6}").replace(tzinfo=zone or UTC).timestamp()
    return None
