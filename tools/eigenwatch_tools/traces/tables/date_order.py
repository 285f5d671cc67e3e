"""Whether a date such as 03/04/2020 has its day or its month first."""

from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median

from eigenwatch_tools.traces.tables.dates import DateStyle, needs_order, parse_date

_ORDERS = ("day-first", "month-first")
_USUAL_FROM = 64  # steps

Readings = tuple[datetime, ...]  # of one cell, in each order


def find_date_order(batches: Iterable[Iterable[str]], *, evenly_spaced: bool) -> tuple[str, str] | None:
    """The order and the reason for it, from as few batches of cells as it takes. None if nothing shows it."""
    first: list[Readings] = []
    changes: list[tuple[Readings, Readings]] = []  # neighbours on different days
    previous = None
    for batch in batches:
        for cell in filter(needs_order, batch):
            readings = {order: moment for order in _ORDERS if (moment := _read(cell, order))}
            if len(readings) == 1:
                return next(iter(readings)), f"{cell.strip()[:40]!r} shows"
            if not readings or (both := tuple(readings.values())) == previous:
                continue
            if len(first) <= _USUAL_FROM:
                first.append(both)
            if previous and previous[0].date() != both[0].date():
                changes.append((previous, both))
            previous = both
        if evenly_spaced and len(first) > 2 and changes and (order := _more_even(first, changes)):
            return order, "the even step between rows shows"
    return None


def _read(cell: str, order: str) -> datetime | None:
    try:
        return parse_date(cell, DateStyle(order, UTC)).replace(tzinfo=None)
    except ValueError:
        return None


def _more_even(first: list[Readings], changes: list[tuple[Readings, Readings]]) -> str | None:
    """In the wrong order, the next day looks a month away."""
    totals, is_even = [], []
    for place in range(len(_ORDERS)):
        usual = median(abs(after[place] - before[place]).total_seconds() for before, after in pairwise(first))
        errors = [abs(abs(after[place] - before[place]).total_seconds() - usual) for before, after in changes]
        totals.append(sum(errors))
        is_even.append(min(errors) <= max(usual / 2, 3600 * (usual < 3600)))
    best = totals.index(min(totals))
    return _ORDERS[best] if is_even[best] and totals[best] < totals[1 - best] / 2 else None
