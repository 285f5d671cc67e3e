"""Which node owns which features, from a CSV or TOML file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eigenwatch._config.cluster import Owners
from eigenwatch._config.settings import MAX_NODES
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.small_files import parse_toml, read_text
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces.patterns import matching, places_of
from eigenwatch_tools.traces.tables.shape import split_loosely
from eigenwatch_tools.traces.text import as_it_looks, is_empty_row, line_error, split_cells

_TOML_LINE = re.compile(r"""^\s*(\[owners\]|("[^"\n]*"|'[^'\n]*'|[\w.-]+)[ \t]*=[ \t]*[\["'])""", re.MULTILINE)
_NODE = re.compile(r"(node|owner|site|agent|monitor)s?([-_ ]?(name|id))?")
_FEATURE = re.compile(r"(feature|column|metric|series|pattern)s?([-_ ]?name)?")
_DELIMITERS = ("\t", ";", ",", "|", None)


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
    claims = _without_look_alikes(path, claims)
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
    at, header = next(((at, found) for at, (_, line) in enumerate(lines[:8]) if (found := _header(line))), (-1, None))
    if at > 0:
        note(f"{path}: what stands above line {lines[at][0]} is skipped as a title")
    first = re.sub(r'"[^"]*"', "", lines[0][1]) if lines else ""
    delimiter, node, feature, width = header or (next((mark for mark in "\t;,|" if mark in first), None), 0, 1, 2)
    claims: dict[str, list[str]] = {}
    for number, line in lines[at + 1 :]:
        try:
            cells = [cell.strip() for cell in split_cells(line, delimiter)]
        except ValueError as error:
            raise line_error(str(path), number, error) from None
        if len(cells) <= max(node, feature) or not (cells[node] and cells[feature]) or any(cells[width:]):
            advice = "; further columns need a header" * (len(cells) > width)
            raise line_error(str(path), number, f"a line needs a node and a feature, but it is {line[:60]!r}{advice}")
        claims.setdefault(cells[node], []).append(cells[feature])
    return claims


def _header(line: str) -> tuple[str | None, int, int, int] | None:
    """The delimiter, the columns of the node and of the feature, and the number of columns."""
    for delimiter in _DELIMITERS:
        cells = [as_it_looks(cell).lower() for cell in split_loosely(line, delimiter)]
        nodes, features = ([at for at, cell in enumerate(cells) if kind.fullmatch(cell)] for kind in (_NODE, _FEATURE))
        if nodes and features:
            return delimiter, min(nodes, key=lambda at: cells[at] != "node"), features[0], len(cells)
    return None


def _without_look_alikes(path: Path, claims: dict[str, list[str]]) -> dict[str, list[str]]:
    """Names that differ only in their spaces are one node's."""
    spellings: dict[str, list[str]] = {}
    for node in claims:
        spellings.setdefault(as_it_looks(node), []).append(node)
    merged = {}
    for look, nodes in spellings.items():
        if len(nodes) > 1:
            note(f"{path}: {nodes[0]!a} and {nodes[1]!a} look alike, and are taken as the one node {look}")
        merged[look if len(nodes) > 1 else nodes[0]] = [name for node in nodes for name in claims[node]]
    return merged
