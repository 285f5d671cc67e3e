"""Times as seconds since the epoch. Each parser gives NaN for a missing one, and raises ValueError with the cause."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from eigenwatch_tools.traces.tables.cells import is_date, is_missing
from eigenwatch_tools.traces.tables.numbers import Notation

_COMPACT = re.compile(r"((?:19|20)[0-9]{6})((?:[0-9]{2}){0,3})(?:[.,]0)?")
_DOTTED_DATE = re.compile(r"^([0-9]{2})\.([0-9]{2})\.([0-9]{4})")  # unlike slashes, dots put the day first everywhere
# A number's unit is the one that puts it in this range (1979 to 2286). A number that fits no unit is refused.
_EARLIEST_SECONDS, _LATEST_SECONDS = 3e8, 1e10
_POINT = Notation(".")


def parse_time(cell: str, notation: Notation = _POINT) -> float:
    """From ISO 8601 text, or from seconds, milli-, micro- or nanoseconds."""
    try:
        if is_date(cell):
            text = cell.strip().replace("/", "-", 2).removesuffix(" UTC")
            moment = datetime.fromisoformat(_DOTTED_DATE.sub(r"\3-\2-\1", text) if text[2] == "." else text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        # No time is written with one grouping point, so a point marks decimals in any table.
        count = (notation if "," in cell else _POINT).parse(cell)
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is neither an ISO 8601 time nor a number since the epoch") from None
    if math.isnan(count) or abs(count) < _LATEST_SECONDS:
        return count
    for per_second in (1e3, 1e6, 1e9):
        if _EARLIEST_SECONDS <= count / per_second < _LATEST_SECONDS:
            return count / per_second
    raise ValueError(f"{cell[:40]!r} is no plausible time since the epoch; write it as ISO 8601")


def parse_compact_time(cell: str) -> float:
    """From YYYYMMDD, with hours, minutes and seconds as far as they are given."""
    if is_missing(cell):
        return math.nan
    if (seconds := _compact_seconds(cell)) is None:
        raise ValueError(f"{cell[:40]!r} is no date of the form YYYYMMDD, as the column's others are")
    return seconds


def holds_compact_times(column: Sequence[str]) -> bool:
    """Most cells suffice, so that one mistyped date is refused and does not turn the rest into epoch numbers."""
    written = [_compact_seconds(cell) is not None for cell in column if not is_missing(cell)]
    return any(written) and 2 * sum(written) >= len(written)


def _compact_seconds(cell: str) -> float | None:
    if match := _COMPACT.fullmatch(cell.strip()):
        with suppress(ValueError):
            return datetime.fromisoformat(f"{match[1]}T{match[2]:0<6}Z").timestamp()
    return None
