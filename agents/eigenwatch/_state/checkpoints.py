"""A node's saved state, and the choice of where a view goes on from.

All nodes save at the end of the same hop, and none sends another message until its save is stored. So when any
node saves, all have stored the one before. Each keeps its last two, and after any crash some checkpoint is held
by all. They go back to it and work out the same verdicts again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.settings import SETTINGS
from eigenwatch._monitor.state import MonitorState
from eigenwatch._state import schema
from eigenwatch._state.adapting import adapt
from eigenwatch._state.documents import pack
from eigenwatch._state.pieces import Document, Pieces, encode
from eigenwatch._values.orders import Standing
from eigenwatch._wire.members import CheckpointId, Present
from eigenwatch._wire.records import Outgoing
from eigenwatch.errors import InputError


@dataclass(frozen=True)
class Checkpoint:
    id: CheckpointId
    generation: int  # counts this node's saves, and picks which of its two places this one takes
    offset: int  # in the feature topic, of the first record that may still be needed
    standing: Standing
    document: Document | None = None  # None while a baseline is still being gathered
    new_shape: Mapping[str, Any] | None = None  # if the configuration has changed since

    def state(self) -> MonitorState | None:
        return self.document.read("checkpoint", self._build) if self.document else None

    def _build(self, saved: dict[str, Any]) -> MonitorState:
        state: MonitorState = schema.MONITOR.load(saved["monitor"])
        if self.new_shape is not None:
            adapt(state, saved["shape"], self.new_shape)
        return state


class Checkpoints:
    def __init__(self, cluster: Cluster, node: str, pieces: Pieces) -> None:
        """Raises InputError if what was saved does not fit the configuration, unless `apply` has changed that."""
        self._cluster = cluster
        self._node = node
        self._topic = cluster.topics.state(node)
        self.saved_features: set[str] = set()
        read = [self._read(document) for place in (0, 1) if (document := pieces.document(f"checkpoint-{place}"))]
        found = [checkpoint for checkpoint in read if checkpoint]
        self.void = bool(read) and not found  # all was saved with another slot length
        if all(checkpoint.generation == 1 for checkpoint in found):
            revision, start = cluster.revision, CheckpointId(cluster.settings.first_slot, 0, 0)
            found.append(Checkpoint(start, 0, revision.offsets.get(node, 0), Standing(done=revision.number)))
        self._held = sorted(found, key=lambda checkpoint: checkpoint.generation)
        self._base = self._held[-1]

    @property
    def base(self) -> Checkpoint:
        """The one that the node goes on from, or has saved since."""
        return self._base

    @property
    def ids(self) -> tuple[CheckpointId, ...]:
        return tuple(checkpoint.id for checkpoint in self._held)

    @property
    def first_slot_needed(self) -> int:
        return min(checkpoint.id.cursor for checkpoint in self._held)

    @property
    def first_offset_needed(self) -> int:
        return min(checkpoint.offset for checkpoint in self._held)

    def go_on_from(self, wanted: CheckpointId) -> Checkpoint:
        """That checkpoint, or the newest if this node lacks it. The next save overwrites the other one."""
        self._base = next((held for held in self._held if held.id == wanted), self._held[-1])
        return self._base

    def save(
        self, checkpoint_id: CheckpointId, offset: int, state: MonitorState | None, standing: Standing
    ) -> Iterator[Outgoing]:
        if state:
            state.baseline.whole()  # its `newer` slots are not saved apart
        generation = self._base.generation + 1
        content = {"shape": self._cluster.shape(self._node), "generation": generation, "offset": offset}
        content |= {"id": [*checkpoint_id._replace(members=0)], "members": f"{checkpoint_id.members:x}"}
        content |= {"revision": self._cluster.revision.number, "standing": schema.STANDING.dump(standing)}
        packed = pack(content | {"monitor": schema.MONITOR.dump(state)})
        document = Document(self._topic, packed) if state else None
        self._held = [self._base, Checkpoint(checkpoint_id, generation, offset, standing, document)]
        self._base = self._held[-1]
        return encode(self._topic, f"checkpoint-{generation % 2}", packed)

    def _read(self, document: Document) -> Checkpoint | None:
        """None if its slots are numbered by another slot length."""

        def build(saved: dict[str, Any]) -> tuple[dict[str, Any], int, Checkpoint]:
            checkpoint_id = CheckpointId(*saved["id"])._replace(members=int(saved["members"], 16))
            learnt = schema.MONITOR.load(saved["monitor"])  # so that unreadable state is refused at the start
            standing = schema.STANDING.load(saved["standing"])
            checkpoint = Checkpoint(checkpoint_id, saved["generation"], saved["offset"], standing, learnt and document)
            return saved["shape"], saved["revision"], checkpoint

        saved, revision_number, checkpoint = document.read("checkpoint", build)
        configured, revision = self._cluster.shape(self._node), self._cluster.revision
        self.saved_features.update(saved["features"])
        changed = _changes(saved, configured)
        for name, (before, now) in changed.items() if not revision.number else ():
            raise InputError(
                f"the state of node {self._node} in {self._topic} was saved with {name} {before!r:.200}, and the "
                f"configuration has {now!r:.200}: put that back, or move the cluster to it with `eigenwatch apply`"
            )
        if "slot" in changed or checkpoint.offset < revision.offsets.get(self._node, 0):
            return None
        if revision_number != revision.number:
            checkpoint = replace(checkpoint, standing=replace(checkpoint.standing, changed_at=checkpoint.id.cursor))
        return (
            replace(checkpoint, id=checkpoint.id._replace(members=0), new_shape=configured) if changed else checkpoint
        )


def _changes(saved: Mapping[str, Any], configured: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    defaults = {name: one.default for name, one in SETTINGS.items()}
    pairs = {
        name: (saved.get(name, defaults.get(name)), configured.get(name, defaults.get(name)))
        for name in {**configured, **saved}
    }
    return {name: (before, now) for name, (before, now) in pairs.items() if before != now}


def choose(cluster: Cluster, part: Mapping[str, Present]) -> tuple[CheckpointId, list[str]]:
    """Where a connected part of the view goes on from, and which of its nodes hold that checkpoint.

    It is the latest checkpoint for which every node still has the input, and which all the nodes here that saved it
    still hold.
    """
    holders: dict[CheckpointId, list[str]] = {}
    for node, present in sorted(part.items()):
        for checkpoint in present.checkpoints:
            holders.setdefault(checkpoint, []).append(node)
    floor = max(min(checkpoint.cursor for checkpoint in present.checkpoints) for present in part.values())
    here = cluster.mask(part)

    def savers_of(checkpoint: CheckpointId) -> int:
        if checkpoint.members or not checkpoint.epoch:
            return checkpoint.members & here if checkpoint.epoch else here
        # The configuration has changed since, so take all those that saved anything in its epoch.
        return cluster.mask(
            {node for held, nodes in holders.items() if held.epoch == checkpoint.epoch for node in nodes}
        )

    def rank(checkpoint: CheckpointId) -> tuple[bool, bool, int, bool, int, int]:
        savers = savers_of(checkpoint)
        whole = cluster.mask(holders[checkpoint]) == savers
        return checkpoint.cursor >= floor, whole, checkpoint.cursor, checkpoint.finished, checkpoint.epoch, savers

    best = max(holders, key=rank)
    return best, holders[best]
