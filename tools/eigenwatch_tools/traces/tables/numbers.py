"""Decimal marks and digit grouping: how a table writes its numbers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from eigenwatch_tools.traces.tables.cells import is_missing, plain

_MARKS = {"point": ".", "comma": ","}
_OTHER_MARK = {".": ",", ",": "."}
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_AMBIGUOUS_POINT_IN_TEXT = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")
_FRACTION = re.compile(r"[-+]?[0-9]*([.,])[0-9]+([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?P<group>[., '])[0-9]{3}((?P=group)[0-9]{3})*((?P<mark>[.,])[0-9]+)?")


@dataclass(frozen=True)
class Notation:
    mark: str | None  # the decimal mark; None where nothing shows it
    is_stated: bool = False

    def parse(self, cell: str) -> float:
        """NaN for a missing value. Raises ValueError with the cause."""
        if self.mark == "." and "_" not in cell:  # Python reads 1_20 as 120
            try:
                return float(cell)
            except ValueError:
                pass
        if is_missing(cell):
            return math.nan
        text = self._with_point(plain(cell))
        try:
            return float(text.replace("_", "?"))
        except ValueError:
            raise ValueError(f"{cell[:40]!r} is not a number") from None

    def for_numpy(self, lines: list[str], delimiter: str | None) -> list[str] | None:
        """The lines with decimal points, or None if their cells need a closer look."""
        if self.mark == ".":
            return lines
        pointed = [line for line in lines if "." in line]
        if self.mark is None:
            return None if any(map(_AMBIGUOUS_POINT_IN_TEXT.search, pointed)) else lines
        return None if pointed or delimiter == "," else [line.replace(",", ".") for line in lines]

    def _with_point(self, text: str) -> str:
        grouped, fraction = _GROUPED.fullmatch(text), _FRACTION.fullmatch(text)
        if grouped and grouped["group"] not in (self.mark, grouped["mark"]):
            if grouped["group"] in _OTHER_MARK and not grouped["mark"] and not self.is_stated:
                raise ValueError(
                    f"{text[:40]!r} is ambiguous, since {grouped['group']!r} may group digits or mark decimals; "
                    "give --decimal point or --decimal comma"
                )
            text, mark = text.replace(grouped["group"], ""), grouped["mark"]
        else:
            mark = fraction[1] if fraction else None
        if mark and self.mark not in (None, mark):
            raise ValueError(f"{text[:40]!r} does not have the table's decimal mark, {self.mark!r}; see --decimal")
        return text.replace(",", ".") if mark else text


def find_notation(columns: Sequence[Sequence[str]], stated: str | None, *, may_group: bool) -> Notation:
    """The first cell that can be read in only one way decides. `may_group`: a point may group digits here."""
    if stated:
        return Notation(_MARKS[stated], is_stated=True)
    shown = (_mark_shown(plain(cell)) for column in columns for cell in column if "," in cell or "." in cell)
    return Notation(next(filter(None, shown), None if may_group else "."))


def _mark_shown(text: str) -> str | None:
    if _AMBIGUOUS.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped["mark"]
    return fraction[1] if (fraction := _FRACTION.fullmatch(text)) else None
