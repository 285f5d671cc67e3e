"""What kind of thing one cell holds."""

import re
import unicodedata

_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none", "#div/0!", "undefined", "no data"}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\u221e": "inf"})
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_DAY = r"(0?[1-9]|[12][0-9]|3[01])"
_DATE = re.compile(
    r"([0-9]{1,2}:[0-9:]{2,5}( ?[ap]m)?,? )?((mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?("
    r"[0-9]{4}([-/])[0-9]{1,2}[-/][0-9]{1,2}|[0-9]{8}[T ][0-9]{1,2}:?[0-9]{2}|(19|20)[0-9]{2}\.[0-9]{2}\.[0-9]{2}( |$)"
    rf"|{_DAY}[-/]{_DAY}[-/]([0-9]{{4}}|[0-9]{{2}})([ ,T]|$)"
    rf"|{_DAY}\. ?{_DAY}\. ?([0-9]{{4}}([ ,]|$)|[0-9]{{2}},? [0-9])"
    rf"|([0-9]{{4}}|{_DAY}(st|nd|rd|th|\.)?)[-/ ]?{_MONTH}[-/, ]*[0-9]"
    rf"|{_MONTH}[-/ ] ?[0-9]{{1,2}}(st|nd|rd|th)?[-/, ]+[0-9])",
    re.IGNORECASE,
)
_MARKED_NUMBER = re.compile(r"[-+]?,?[0-9]+([., '][0-9]+)*([eE][-+]?[0-9]+)?")  # such as 2,5 or 1 000
_IP_ADDRESS = re.compile(r"[0-9]{1,3}(\.[0-9]{1,3}){3}")
_DOTTED_TEXT = re.compile(r"[0-9]+(\.[0-9]+)*\.([0-9]{1,2}|[0-9]{4,})")  # such as a version

Column = tuple[str, ...]  # its cells in the first rows


def plain(cell: str) -> str:
    """Without padding, and with ASCII in place of typographic signs."""
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip()


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """In any notation, even one that is then refused: taking it for text would lose a real feature."""
    text = plain(cell)
    try:
        float(text)
    except ValueError:
        return bool(_MARKED_NUMBER.fullmatch(text)) and not (
            _IP_ADDRESS.fullmatch(text) or _DOTTED_TEXT.fullmatch(text)
        )
    return "_" not in cell and not is_missing(cell)  # Python reads 1_20 as 120


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def names_month(cell: str) -> bool:
    return bool(re.search(_MONTH, cell, re.IGNORECASE))


def is_date(cell: str) -> bool:
    return bool(_DATE.match(plain(cell)))
