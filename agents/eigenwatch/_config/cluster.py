"""What every node knows in advance: the settings, who owns which features, and who talks to whom."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import orjson

from eigenwatch._config.settings import Scope, Settings
from eigenwatch._config.topics import Topics
from eigenwatch._consensus.topology import Edges, require_connected
from eigenwatch.errors import InputError

Owners = Mapping[str, tuple[str, ...]]

_WIDEST_SITE = 100  # features: each adds a number to a slot's sum


@dataclass(frozen=True)
class Revision:
    """What `apply` adds to a configuration."""

    number: int = 0  # its place on the members topic, from 1; 0 if it comes from a file
    local: Mapping[str, Any] = field(default_factory=dict)  # the file's settings in which workers may differ
    workers: int | None = None  # overrides the N of every worker's `--shard I/N`
    retired: frozenset[str] = frozenset()  # features that a node has lost, and that its collector may still send
    former_slot: float | None = None  # the slot length before its latest change
    offsets: Mapping[str, int] = field(default_factory=dict)  # where each feature topic ended at that change


@dataclass(frozen=True)
class Cluster:
    name: str
    settings: Settings
    owners: Owners
    edges: Edges
    revision: Revision = Revision()

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9._-]{0,63}", self.name):
            raise InputError(
                f"the cluster's name is {self.name!r}, but it must be 1 to 64 letters, digits, '.', '_' or '-'"
            )
        seen: dict[str, str] = {}
        for node, features in self.owners.items():
            if not features:
                raise InputError(f"node {node} owns no feature")
            for feature in features:
                if feature in seen:
                    raise InputError(f"feature {feature!r} is given twice, to {seen[feature]} and to {node}")
                seen[feature] = node
        for node in {node for edge in self.edges for node in edge} - set(self.owners):
            raise InputError(f"the topology links node {node}, which owns no feature")
        require_connected(self.nodes, self.edges)

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        return tuple(self.owners)

    @cached_property
    def features(self) -> tuple[str, ...]:
        return tuple(feature for features in self.owners.values() for feature in features)

    @cached_property
    def site_width(self) -> int:
        """How many features each node has, if all are sites with the same ones, named NODE/FEATURE. Otherwise 0."""
        node, features = next(iter(self.owners.items()))
        names = [feature.removeprefix(f"{node}/") for feature in features]
        alike = all(list(own) == [f"{site}/{name}" for name in names] for site, own in self.owners.items())
        return len(names) if alike and len(self.nodes) > 1 and len(names) <= _WIDEST_SITE else 0

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        neighbours: dict[str, list[str]] = {node: [] for node in self.nodes}
        for a, b in self.edges:
            neighbours[a].append(b)
            neighbours[b].append(a)
        return neighbours

    @cached_property
    def topics(self) -> Topics:
        return Topics(self.name)

    @cached_property
    def fingerprint(self) -> str:
        """The same for nodes that can work together."""
        applied = [self.revision.number] if self.revision.number else []
        return _digest([self.settings.binding(Scope.AGREED), self._layout, self.edges, *applied])

    def shape(self, node: str) -> dict[str, Any]:
        """All that a node's saved state must agree with."""
        layout = {"features": list(self.owners[node]), "nodes and their features": self._layout}
        return self.settings.binding(Scope.SAVED) | layout

    def mask(self, nodes: Iterable[str]) -> int:
        """A set of nodes as bits."""
        return sum(1 << self._places[node] for node in nodes)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {node: place for place, node in enumerate(sorted(self.nodes))}

    @cached_property
    def _layout(self) -> str:
        return _digest(sorted(self.owners.items()))


def _digest(value: object) -> str:
    return hashlib.sha256(orjson.dumps(value)).hexdigest()[:16]


def numbered_nodes(count: int) -> list[str]:
    return [f"n{number:0{len(str(count - 1))}}" for number in range(count)]


def deal(features: Sequence[str], nodes: Sequence[str]) -> Owners:
    """Give each node a run of features, since neighbouring columns tend to belong together."""
    cuts = [len(features) * i // len(nodes) for i in range(len(nodes) + 1)]
    return {node: tuple(features[cuts[i] : cuts[i + 1]]) for i, node in enumerate(nodes)}
