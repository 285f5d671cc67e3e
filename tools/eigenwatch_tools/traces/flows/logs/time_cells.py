"""A column of times, as written, becomes seconds."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from math import nan
from typing import Any

import numpy as np

from eigenwatch._values.arrays import Array, Flags
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.logs import cells
from eigenwatch_tools.traces.flows.logs.batch import Batch
from eigenwatch_tools.traces.flows.logs.log import Log
from eigenwatch_tools.traces.tables.cells import is_date
from eigenwatch_tools.traces.tables.date_order import find_date_order
from eigenwatch_tools.traces.tables.dates import AMBIGUOUS, DateStyle, is_ambiguous, needs_order, parse_date

NO_DATE = "has no date"
EPOCH = datetime(1970, 1, 1)
YEAR_2201 = 7_289_654_400
_YEAR_1990 = 631_152_000
_EPOCH_UTC = EPOCH.replace(tzinfo=UTC)
_NUMBER, _LOCAL, _ZONED = 0, 1, 2
_SAMPLE = 8  # cells that show how a column writes its dates
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?")
_ISO = re.compile(r"(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d{1,9})?)(Z|[+-]\d\d:?\d\d)?")
_LOOSE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[ T.]+(\d\d?)(:[\d:.,]+) *(?:UTC|GMT)?(.*)")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


def seconds_of(batch: Batch, name: str, ticks: float | None, log: Log) -> tuple[Array, Flags]:
    """Since the epoch, and which are on a clock of no stated zone. A number's unit is `ticks`, or told by its size."""
    forms = np.full(len(batch), _NUMBER)
    if (times := batch.plain_numbers([name])) is None:
        if alike := _times_alike(column := batch.merged([name])[1]):
            return alike
        parse = partial(_time, DateStyle(_date_order(column, log)))
        parsed = np.fromiter(batch.parsed([name], parse), complex, len(batch))
        times, forms = parsed.real.copy(), parsed.imag.astype(int)
    for unit in (ticks,) if ticks else (1e3, 1e6, 1e9):
        fits = bool(ticks) | ((times >= _YEAR_1990 * unit) & (times < YEAR_2201 * unit))
        times[fits & (forms == _NUMBER)] /= unit
    return times, forms == _LOCAL


def _times_alike(column: list[Any]) -> tuple[Array, Flags] | None:
    """The fast way, for ISO times that differ only in the digits of their dates and clocks."""
    with suppress(ValueError, TypeError):
        text = ("\n".join(column) + "\n").replace("/", "-").encode("ascii")
        width = len(column[0]) + 1
        shapes = text.translate(_DIGITS_TO_ZERO)
        if not (match := _ISO.fullmatch(text[: width - 1].decode())) or shapes != shapes[:width] * len(column):
            return None
        if match[2] and text.count(f"{match[2]}\n".encode()) != len(column):
            return None
        clocks = np.ndarray(len(column), f"S{len(match[1])}", text, strides=(width,)).tolist()
        micros = np.array(clocks, "datetime64[us]").astype(np.int64)
        offset = datetime.fromisoformat(match[0]).utcoffset()
        return micros / 1e6 - (offset.total_seconds() if offset else 0), np.full(len(column), offset is None)
    return None


def _date_order(column: list[Any], log: Log) -> str | None:
    """Of dates such as 03/07/2017. The first batch that has them must show it, since a log is read only once."""
    log.date_order = log.date_order or log.options.dates
    doubtful = [cell for cell in column[:_SAMPLE] if type(cell) is str and is_date(cell) and needs_order(cell)]
    if doubtful and not log.date_order:
        if found := find_date_order([map(str, column)], evenly_spaced=False):
            log.date_order = found[0]
            log.note_once(f"dates are read {found[0]}, as {found[1]}")
        elif any(map(is_ambiguous, doubtful)):
            raise InputError(f"{log.name}: {doubtful[0][:40]!r} is no time: {AMBIGUOUS}")
    return log.date_order


def _time(dates: DateStyle, cell: Any) -> complex:
    """The seconds, with their form as the imaginary part. Numpy gathers these much faster than pairs."""
    if type(cell) is not str or ":" not in cell:
        try:
            return cells.number(cells.text_of(cell).replace(",", "."))
        except ValueError:
            raise ValueError("is not a time in the years 1970 to 2200") from None
    try:
        moment = datetime.fromisoformat(cell.replace("/", "-"))
    except ValueError:
        if cell.startswith("0000-00-00"):  # pmacct's unknown time
            return nan
        moment = _loose_time(cell.strip(), dates)
    if moment.tzinfo is None:
        return complex((moment - EPOCH).total_seconds(), _LOCAL)
    return complex((moment - _EPOCH_UTC).total_seconds(), _ZONED)


def _loose_time(text: str, dates: DateStyle) -> datetime:
    if _CLOCK.fullmatch(text):
        raise ValueError(NO_DATE)
    if match := _LOOSE.fullmatch(text):
        year, month, day, hour, rest, offset = match.groups()
        zone = offset or ("Z" if text.endswith(("UTC", "GMT")) else "")
        try:
            return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest}{zone}")
        except ValueError:
            pass
    if is_date(text):
        with suppress(ValueError):
            return parse_date(text, dates)
    raise ValueError("is not a time such as 2024-03-10 09:30:00 or 1710063000")
