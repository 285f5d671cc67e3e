"""What kind of thing one cell holds."""

import math
import re
import unicodedata
from functools import lru_cache

_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none", "#div/0!"}
_LABEL_WORDS = {
    **dict.fromkeys(("normal", "benign", "false", "no"), 0.0),
    **dict.fromkeys(("attack", "anomaly", "anomalous", "abnormal", "malicious", "true", "yes"), 1.0),
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\u221e": "inf"})
_DATE = re.compile(r"[0-9]{4}([-/])[0-9]{2}\1[0-9]{2}|[0-9]{8}T[0-9]{4}|[0-9]{2}\.[0-9]{2}\.[0-9]{4}( |$)")
_MARKED_NUMBER = re.compile(r"[-+]?,?[0-9]+([., '][0-9]+)*([eE][-+]?[0-9]+)?")  # such as 2,5 or 1 000
_IP_ADDRESS = re.compile(r"[0-9]{1,3}(\.[0-9]{1,3}){3}")
_DOTTED_TEXT = re.compile(r"[0-9]+(\.[0-9]+)*\.([0-9]{1,2}|[0-9]{4,})")  # such as a version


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


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell.strip()))


@lru_cache(maxsize=256)
def parse_label(cell: str) -> float:
    """A word that is not known to mean normal or anomalous gives NaN."""
    if not is_number(cell):
        return _LABEL_WORDS.get(cell.strip().lower(), math.nan)
    try:
        label = float(plain(cell).replace(",", "."))
    except ValueError:
        return math.nan
    return label if math.isfinite(label) else math.nan
