"""A node's saved state, and the choice of where a view goes on from.

All nodes save at the end of the same hop, and none sends another message until its save is stored. So when any
node saves, all have stored the one before. Each keeps its last two, and after any crash some checkpoint is held
by all. They go back to it and work out the same verdicts again.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from eigenwatch._config.cluster import Cluster
from eigenwatch._detect.adaptive import Metric
from eigenwatch._detect.model import Model
from eigenwatch._detect.scaling import Scaler
from eigenwatch._detect.structure import StructureTest
from eigenwatch._monitor.baseline import Baseline
from eigenwatch._monitor.incidents import Incident, SlotIncidents
from eigenwatch._monitor.missing import MissingData
from eigenwatch._monitor.monitor import MonitorState
from eigenwatch._monitor.windows import Windows
from eigenwatch._state import pieces as state
from eigenwatch._subspace.angles import Separation
from eigenwatch._values.events import Alert, FeatureShare, MovedComponent
from eigenwatch._values.slots import Batch
from eigenwatch._wire.members import CheckpointId, Present
from eigenwatch._wire.records import Outgoing
from eigenwatch.errors import InputError

# These classes and their fields are the saved format: a change to any needs a new version and a migration.
SAVED_CLASSES = (
    *(MonitorState, Baseline, Batch, Windows, Separation, SlotIncidents, MissingData, Incident),
    *(Model, Scaler, Metric, StructureTest, Alert, FeatureShare, MovedComponent),
)


@dataclass(frozen=True)
class Checkpoint:
    id: CheckpointId
    generation: int  # counts this node's saves, and picks which of its two places this one takes
    offset: int  # in the feature topic, of the first record that may still be needed
    document: bytes | None = None

    def knowledge(self) -> MonitorState | None:
        return None if self.document is None else state.unpack(self.document, SAVED_CLASSES)["knowledge"]


class Checkpoints:
    def __init__(self, cluster: Cluster, node: str, pieces: state.Pieces) -> None:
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
        """That checkpoint, or failing it the newest. The next save spares it."""
        self._base = next((held for held in self._held if held.id == wanted), self._held[-1])
        return self._base

    def save(self, checkpoint_id: CheckpointId, offset: int, known: MonitorState | None) -> Iterator[Outgoing]:
        generation = self._base.generation + 1
        content = {"shape": self._cluster.shape(self._node), "generation": generation, "offset": offset}
        content |= {"id": [*checkpoint_id._replace(members=0)], "members": f"{checkpoint_id.members:x}"}
        document = state.pack(content | {"knowledge": known})
        self._held = [self._base, Checkpoint(checkpoint_id, generation, offset, document)]
        self._base = self._held[-1]
        return state.encode(self._topic, f"checkpoint-{generation % 2}", document)

    def _read(self, document: bytes) -> Checkpoint:
        content = read_document(self._topic, document)
        for name, now in self._cluster.shape(self._node).items():
            if (before := content["shape"].get(name)) != now:
                raise InputError(
                    f"the state of node {self._node} in {self._topic} was saved with {name} {before!r:.200}, and the "
                    f"configuration has {now!r:.200}: put that back, or start afresh with `init --cluster NEW_NAME`"
                )
        checkpoint_id = CheckpointId(*content["id"])._replace(members=int(content["members"], 16))
        return Checkpoint(checkpoint_id, content["generation"], content["offset"], document)


def read_document(topic: str, document: bytes) -> Any:
    try:
        return state.unpack(document, SAVED_CLASSES)
    except (zlib.error, struct.error, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{topic} holds state that this release cannot read: {error!r}") from None


def choose(cluster: Cluster, part: Mapping[str, Present]) -> tuple[CheckpointId, list[str]]:
    """Where a connected part of the view goes on from, and which of its nodes hold that checkpoint.

    It is the latest that all of its makers in this part still hold, and from which every node has its input.
    """
    holders: dict[CheckpointId, list[str]] = {}
    for node, present in sorted(part.items()):
        for checkpoint in present.checkpoints:
            holders.setdefault(checkpoint, []).append(node)
    floor = max(min(checkpoint.cursor for checkpoint in present.checkpoints) for present in part.values())
    here = cluster.mask(part)

    def rank(checkpoint: CheckpointId) -> tuple[bool, bool, int, bool, int, int]:
        makers = checkpoint.members & here if checkpoint.epoch else here
        whole = cluster.mask(holders[checkpoint]) == makers
        return checkpoint.cursor >= floor, whole, checkpoint.cursor, checkpoint.finished, checkpoint.epoch, makers

    best = max(holders, key=rank)
    return best, holders[best]
