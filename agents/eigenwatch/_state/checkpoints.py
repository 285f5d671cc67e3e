"""A node's saved state, and the choice of where a view goes on from.

All nodes save at the end of the same hop, and none sends another message until its save is stored. So when any
node saves, all have stored the one before. Each keeps its last two, and after any crash some checkpoint is held
by all. They go back to it and work out the same verdicts again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.settings import SETTINGS
from eigenwatch._monitor.state import MonitorState
from eigenwatch._state import schema
from eigenwatch._state.documents import pack
from eigenwatch._state.pieces import Document, Pieces, encode
from eigenwatch._wire.members import CheckpointId, Present
from eigenwatch._wire.records import Outgoing
from eigenwatch.errors import InputError


@dataclass(frozen=True)
class Checkpoint:
    id: CheckpointId
    generation: int  # counts this node's saves, and picks which of its two places this one takes
    offset: int  # in the feature topic, of the first record that may still be needed
    document: Document | None = None

    def state(self) -> MonitorState | None:
        if self.document is None:
            return None
        return self.document.read("checkpoint", lambda saved: schema.MONITOR.load(saved["monitor"]))


class Checkpoints:
    def __init__(self, cluster: Cluster, node: str, pieces: Pieces) -> None:
        """Raises InputError if what was saved does not fit the configuration."""
        self._cluster = cluster
        self._node = node
        self._topic = cluster.topics.state(node)
        found = [self._read(document) for place in (0, 1) if (document := pieces.document(f"checkpoint-{place}"))]
        if all(checkpoint.generation == 1 for checkpoint in found):
            found.append(Checkpoint(CheckpointId(cluster.settings.first_slot, 0, 0), 0, 0))
        self._held = sorted(found, key=lambda checkpoint: checkpoint.generation)
        self._base = self._held[-1]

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

    def save(self, checkpoint_id: CheckpointId, offset: int, state: MonitorState) -> Iterator[Outgoing]:
        state.baseline.whole()  # its `newer` slots are not saved apart
        generation = self._base.generation + 1
        content = {"shape": self._cluster.shape(self._node), "generation": generation, "offset": offset}
        content |= {"id": [*checkpoint_id._replace(members=0)], "members": f"{checkpoint_id.members:x}"}
        packed = pack(content | {"monitor": schema.MONITOR.dump(state)})
        self._held = [self._base, Checkpoint(checkpoint_id, generation, offset, Document(self._topic, packed))]
        self._base = self._held[-1]
        return encode(self._topic, f"checkpoint-{generation % 2}", packed)

    def _read(self, document: Document) -> Checkpoint:
        def build(saved: dict[str, Any]) -> tuple[dict[str, Any], Checkpoint]:
            checkpoint_id = CheckpointId(*saved["id"])._replace(members=int(saved["members"], 16))
            schema.MONITOR.load(saved["monitor"])  # so that unreadable state is refused at the start
            return saved["shape"], Checkpoint(checkpoint_id, saved["generation"], saved["offset"], document)

        saved, checkpoint = document.read("checkpoint", build)
        configured, defaults = self._cluster.shape(self._node), {name: one.default for name, one in SETTINGS.items()}
        for name in configured | saved:
            before, now = (shape.get(name, defaults.get(name)) for shape in (saved, configured))
            if before != now:
                raise InputError(
                    f"the state of node {self._node} in {self._topic} was saved with {name} {before!r:.200}, and the "
                    f"configuration has {now!r:.200}: put that back, or start afresh with `init --cluster NEW_NAME`"
                )
        return checkpoint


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

    def rank(checkpoint: CheckpointId) -> tuple[bool, bool, int, bool, int, int]:
        savers = checkpoint.members & here if checkpoint.epoch else here
        whole = cluster.mask(holders[checkpoint]) == savers
        return checkpoint.cursor >= floor, whole, checkpoint.cursor, checkpoint.finished, checkpoint.epoch, savers

    best = max(holders, key=rank)
    return best, holders[best]
