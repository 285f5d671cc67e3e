"""What one cell means. Each parser gives NaN for a missing value, and raises ValueError with the cause."""

import math
import re
from datetime import UTC, datetime
from functools import lru_cache

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_LABEL_WORDS = {
    **dict.fromkeys(("normal", "benign", "false", "no"), 0.0),
    **dict.fromkeys(("attack", "anomaly", "anomalous", "abnormal", "malicious", "true", "yes"), 1.0),
}
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
# Later times in one unit and earlier times in the next are neither, such as 20240131120000.
_EARLIEST_SECONDS, _LATEST_SECONDS = 3e8, 1e10


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return "_" not in cell and not is_missing(cell)  # Python reads 1_20 as 120


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def is_date(cell: str) -> bool:
    return bool(_ISO_DATE.match(cell.strip()))


def parse_number(cell: str) -> float:
    try:
        number = float(cell)
    except ValueError:
        if is_missing(cell):
            return math.nan
        hint = "; write numbers with a decimal point and no grouping" if re.search("[0-9][ ,]", cell) else ""
        raise ValueError(f"{cell[:40]!r} is not a number{hint}") from None
    if math.isinf(number) or "_" in cell:
        raise ValueError(f"{cell[:40]!r} is not a finite number")
    return number


def parse_time(cell: str) -> float:
    """Seconds since the epoch, from ISO 8601 text or from seconds, milli-, micro- or nanoseconds."""
    try:
        if is_date(cell):
            moment = datetime.fromisoformat(cell.strip())
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        count = parse_number(cell)
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is neither an ISO 8601 time nor a number since the epoch") from None
    if math.isnan(count) or abs(count) < _LATEST_SECONDS:
        return count
    for per_second in (1e3, 1e6, 1e9):
        if _EARLIEST_SECONDS <= count / per_second < _LATEST_SECONDS:
            return count / per_second
    raise ValueError(f"{cell[:40]!r} is no plausible time since the epoch; write it as ISO 8601")


@lru_cache(maxsize=256)
def parse_label(cell: str) -> float:
    """A word that is not known to mean normal or anomalous gives NaN."""
    return _LABEL_WORDS.get(cell.strip().lower(), math.nan) if is_text(cell) else parse_number(cell)
