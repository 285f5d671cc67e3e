"""What a worker was started with, and what that comes to under a configuration that `apply` has given it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.settings import PINNED, choose_settings


@dataclass(frozen=True)
class Assignment:
    cluster: Cluster  # from its file, flags and variables
    shard: tuple[int, int] | None = None
    names: Sequence[str] = ()  # with neither, it hosts all nodes
    flags: Mapping[str, Any] = field(default_factory=dict)  # settings, parsed
    variables: Mapping[str, Any] = field(default_factory=dict)

    def under(self, applied: Cluster | None) -> Cluster:
        """An applied configuration takes the file's place. Flags still count where workers may differ."""
        if applied is None:
            return self.cluster
        pinned = {name: value for name, value in vars(applied.settings).items() if name in PINNED and value is not None}
        local = {**self.variables, **applied.revision.local, **self.flags}
        given = {name: value for name, value in local.items() if name not in PINNED} | pinned
        return replace(applied, settings=choose_settings(given, len(applied.features), None))

    def hosted(self, cluster: Cluster) -> tuple[str, ...]:
        if self.shard is None:
            return tuple(name for name in self.names or cluster.nodes if name in cluster.owners)
        index, count = self.shard[0], cluster.revision.workers or self.shard[1]
        return cluster.nodes[index::count] if index < count else ()
