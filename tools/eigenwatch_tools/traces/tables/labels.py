"""A table's labels: numbers, words for normal traffic, and the names of attacks."""

import math
import re
from functools import lru_cache

from eigenwatch_tools.traces.tables.cells import is_missing, is_number, plain

_NORMAL = re.compile(
    r"(normal|benign|background).*|false|no|n|none|ok|good|clean|legit(imate)?|natural|nominal|regular|healthy|negative"
    r"|no[nt]?[-_ ]?(attack|anomal(y|ous)|malicious|events?)"
)
_ATTACK = re.compile(r"attack|anomaly|anomalous|abnormal|malicious|true|yes")
_UNKNOWN = re.compile(r"unknown|unlabell?ed|unclassified|unsure|tbd|\W*")


@lru_cache(maxsize=256)
def parse_label(cell: str) -> float:
    """Any word that means neither normal nor unknown names an attack."""
    if not is_number(cell):
        if is_normal_word(cell):
            return 0.0
        return math.nan if is_missing(cell) or _UNKNOWN.fullmatch(_word(cell)) else 1.0
    try:
        label = float(plain(cell).replace(",", "."))
    except ValueError:
        return math.nan
    return label if math.isfinite(label) else math.nan


def is_normal_word(cell: str) -> bool:
    return bool(_NORMAL.fullmatch(_word(cell)))


def is_attack_name(cell: str) -> bool:
    return parse_label(cell) == 1 and not is_number(cell) and not _ATTACK.fullmatch(_word(cell))


def _word(cell: str) -> str:
    return plain(cell).lower().strip(".'")
