"""Picks names by name or by shell pattern."""

import difflib
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.text import as_it_looks


def matching(patterns: Iterable[str], places: Mapping[str, int], complaint: str) -> list[int]:
    """The places of the names that match, each once. An exact name wins, so that `rx[0]` needs no escaping."""
    found: list[int] = []
    for pattern in patterns:
        names = [pattern] if pattern in places else [name for name in places if fnmatchcase(name, pattern)]
        names = names or [name for name in places if fnmatchcase(as_it_looks(name), as_it_looks(pattern))]
        if not names:
            hint = "".join(f"; did you mean {near!r}?" for near in difflib.get_close_matches(pattern, places, 1))
            raise InputError(f"{complaint} {pattern!r}{hint}")
        found += [places[name] for name in names]
    return list(dict.fromkeys(found))


def places_of(names: Iterable[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}
