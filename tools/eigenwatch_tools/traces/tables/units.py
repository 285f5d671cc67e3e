"""Numbers with units, such as 4.2 kb/s, in the unit without its prefix."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache

from eigenwatch_tools.traces.tables.cells import is_missing, is_number, plain

_QUANTITY = re.compile(
    r"[<>]? ?([-+]?[0-9]*[.,]?[0-9](?:[.,' ]?[0-9])*(?:[eE][-+]?[0-9]+)?)( ?)((?:[^\W\d_]|[%°#/]){1,20})"
)
_LARGE = {"k": 3, "K": 3, "M": 6, "G": 9, "T": 12, "P": 15}
_PREFIXES = {
    "": Decimal(1),
    **{prefix: Decimal(10) ** power for prefix, power in _LARGE.items()},
    **{f"{prefix}i": Decimal(1024) ** (power // 3) for prefix, power in _LARGE.items()},
    **{prefix: Decimal(10) ** -power for prefix, power in {"m": 3, "u": 6, "\u03bc": 6, "n": 9}.items()},
}
# Each unit's spellings. Case tells only b from B.
_SPELLINGS = {
    "bit": "b bit bits",
    "byte": "B byte bytes",
    "packet": "p pkt pkts packet packets",
    "request": "req request requests",
    "operation": "op ops io",
    "count": "c",
    "s": "s sec secs second seconds",
    **{unit: unit.lower() for unit in ("Hz", "W", "V", "A")},
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_WHOLE_WORDS = {
    **dict.fromkeys(("min", "mins", "minute", "minutes"), ("s", 60)),
    **dict.fromkeys(("h", "hour", "hours"), ("s", 3600)),
    **dict.fromkeys(("d", "day", "days"), ("s", 86_400)),
    **dict.fromkeys(("week", "weeks"), ("s", 604_800)),
    **{"Mil": ("", 10**6), "Bil": ("", 10**9), "Tri": ("", 10**12), "%": ("%", 1)},
}
_PER_SECOND = re.compile(r"(?<=.)(/s|/sec|ps)$")
_BITS = {"bit": 1, "byte": 8, "bit/s": 1, "byte/s": 8}


def number_in(cell: str) -> str:
    return match[1] if (match := _QUANTITY.fullmatch(plain(cell))) else cell


def is_quantity(cell: str) -> bool:
    """An unknown unit counts only after a space, since 3rd and 12ab are words."""
    match = _QUANTITY.fullmatch(plain(cell))
    return match is not None and is_number(match[1]) and bool(match[2] or match[3][0] == "°" or _known(match[3]))


def unit_of(column: Sequence[str]) -> str | None:
    """The first unit, if every cell is a number or a quantity. Words such as '3 errors' and '2 drops' have none."""
    if not "".join(column).strip("0123456789.,+- "):  # the usual case, without the cost of the rest
        return None
    written = [cell for cell in column if not is_missing(cell) and not is_number(cell)]
    if not written or not all(map(is_quantity, written)):
        return None
    symbols = [match[3] for cell in written if (match := _QUANTITY.fullmatch(plain(cell)))]
    if len({symbol for symbol in symbols if not _known(symbol)}) > 1:
        return None
    return next(filter(None, ((_known(symbol) or (symbol,))[0] for symbol in symbols)), "")


class UnitParser:
    """For one column. Without a `unit`, the first known one that comes sets it."""

    def __init__(self, parse_number: Callable[[str], float], unit: str | None) -> None:
        self._parse_number, self.unit = parse_number, unit

    def parse(self, cell: str) -> float:
        try:
            return self._parse_number(cell)
        except ValueError:
            match = _QUANTITY.fullmatch(plain(cell))
            if not match or not (_known(match[3]) or match[3] == self.unit):
                raise
        unit, factor = _known(match[3]) or (match[3], Decimal(1))
        self.unit = self.unit or unit
        if unit and unit != self.unit:
            if not {unit, self.unit} <= _BITS.keys() or unit.endswith("/s") != self.unit.endswith("/s"):
                raise ValueError(f"{cell[:40]!r} cannot be given in {self.unit}, as the column's other cells are")
            factor *= Decimal(_BITS[unit]) / _BITS[self.unit]
        return float(Decimal(repr(self._parse_number(match[1]))) * factor)  # in binary, 4.226 × 1000 is not 4226


@lru_cache(maxsize=256)
def _known(symbol: str) -> tuple[str, Decimal] | None:
    """The unit without its prefix, and what the prefix multiplies by. A bare prefix has the unit ''."""
    if symbol in _WHOLE_WORDS:
        return _WHOLE_WORDS[symbol][0], Decimal(_WHOLE_WORDS[symbol][1])
    if _PREFIXES.get(symbol, 0) > 1:
        return "", _PREFIXES[symbol]
    rate = _PER_SECOND.search(symbol)
    for stem, suffix in [(symbol[: rate.start()], "/s"), (symbol, "")] if rate else [(symbol, "")]:
        for prefix, factor in _PREFIXES.items():
            rest = stem.removeprefix(prefix)
            if stem.startswith(prefix) and (unit := _UNITS.get(rest) or _UNITS.get(rest.lower())):
                is_sloppy_mega = prefix == "m" and unit in _BITS  # nobody counts millibits
                return unit + suffix, _PREFIXES["M"] if is_sloppy_mega else factor
    return None
