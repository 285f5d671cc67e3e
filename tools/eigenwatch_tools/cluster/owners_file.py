"""Which node owns which features, from a CSV or TOML file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eigenwatch._config.cluster import Owners
from eigenwatch._config.settings import MAX_NODES
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.small_files import parse_toml, read_text
from eigenwatch_tools.traces.patterns import matching, places_of
from eigenwatch_tools.traces.text import is_empty_row, line_error, split_cells

_TOML_LINE = re.compile(r"""^\s*(\[owners\]|("[^"\n]*"|'[^'\n]*'|[\w.-]+)[ \t]*=[ \t]*[\["'])""", re.MULTILINE)
_HEADERS = {(node, feature) for node in ("node", "owner") for feature in ("feature", "features", "column")}


@dataclass(frozen=True)
class OwnersFile:
    path: Path
    claims: dict[str, list[str]]  # by node: names or patterns

    @property
    def names(self) -> list[str]:
        """The features, where there is no trace to match patterns against."""
        names = list(dict.fromkeys(name for claimed in self.claims.values() for name in claimed))
        for pattern in (name for name in names if "*" in name):
            raise InputError(f"{self.path}: {pattern!r} is a pattern, so give a TRACE or --features")
        return names

    def owners_of(self, features: Sequence[str]) -> Owners:
        places = places_of(features)
        owners = {
            node: tuple(features[place] for place in matching(claimed, places, f"{self.path}: no feature matches"))
            for node, claimed in self.claims.items()
        }
        owned: dict[str, str] = {}
        for node, names in owners.items():
            for name in names:
                if owned.setdefault(name, node) != node:
                    raise InputError(f"{self.path}: feature {name!r} is given to both {owned[name]} and {node}")
        if unowned := [name for name in features if name not in owned]:
            others = f" or {len(unowned) - 1:,} more" * (len(unowned) > 1)
            raise InputError(f"{self.path}: no node owns {unowned[0]!r}{others}; name an owner, or use --exclude")
        return owners


def read_owners(path: Path) -> OwnersFile:
    text = read_text(path, "owners file")
    claims = _parse_lists(path, text) if _TOML_LINE.search(text) else _parse_pairs(path, text)
    if not 0 < len(claims) <= MAX_NODES:
        raise InputError(f"{path}: it names {len(claims):,} nodes, but there must be 1 to {MAX_NODES:,}")
    return OwnersFile(path, claims)


def _parse_lists(path: Path, text: str) -> dict[str, list[str]]:
    document = parse_toml(path, text)
    claims: dict[str, list[str]] = document["owners"] if isinstance(document.get("owners"), dict) else document
    for node, names in claims.items():
        if not node or not isinstance(names, list) or not names or not all(isinstance(name, str) for name in names):
            raise InputError(f"{path}: node {node!r} needs a list of names in quotes; quote a node's name with dots")
    return claims


def _parse_pairs(path: Path, text: str) -> dict[str, list[str]]:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if not is_empty_row(line) and not line.startswith("# ")
    ]
    first = re.sub(r'"[^"]*"', "", lines[0][1]) if lines else ""
    delimiter = next((mark for mark in "\t;," if mark in first), None)
    claims: dict[str, list[str]] = {}
    is_reversed = False
    for number, line in lines:
        try:
            cells = [cell.strip() for cell in split_cells(line, delimiter)]
        except ValueError as error:
            raise line_error(str(path), number, error) from None
        if len(cells) < 2 or not all(cells[:2]) or any(cells[2:]):
            raise line_error(str(path), number, f"a line needs a node and a feature, but it is {line[:60]!r}")
        headings = (cells[0].lower(), cells[1].lower())
        if number == lines[0][0] and (headings in _HEADERS or headings[::-1] in _HEADERS):
            is_reversed = headings not in _HEADERS
        else:
            claims.setdefault(cells[is_reversed], []).append(cells[not is_reversed])
    return claims
