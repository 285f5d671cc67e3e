"""The records of a roll call, on the one topic that gives all nodes the same order."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeVar, cast

from eigenwatch._wire.records import BadRecord, dump, is_count, load

T = TypeVar("T", bound=Hashable)

# Raise this whenever nodes would put different things into a sum. Nodes that differ in it wait for each other, so every
# release must be able to read every other's roll call.
PROTOCOL = 3

_LAST_EPOCH = 2**31


class CheckpointId(NamedTuple):
    """Nodes that hold equal ids saved them at the same step of the same computation."""

    cursor: int
    epoch: int  # 0 stands for the start, before anything was learnt
    members: int  # a bit for each node that took part, in the order of their names; 0 if the nodes have changed
    finished: bool = False


@dataclass(frozen=True, slots=True)
class Present:
    epoch: int
    node: str
    fingerprint: str
    incarnation: int  # larger for each later start of the node
    checkpoints: tuple[CheckpointId, ...]
    protocol: int = PROTOCOL
    slot: int = 0  # the furthest that it has judged to


@dataclass(frozen=True)
class Close:
    epoch: int
    node: str
    fingerprint: str


@dataclass(frozen=True)
class Busy:
    """Its Present is waiting for other records to be stored."""

    epoch: int
    node: str
    fingerprint: str


Message = Present | Close | Busy


def encode(message: Message) -> bytes:
    kind = "busy" if isinstance(message, Busy) else "close"
    record = {"schema": 1, "type": kind, "epoch": message.epoch, "node": message.node}
    record["fingerprint"] = message.fingerprint
    if isinstance(message, Present):
        record |= {"type": "present", "incarnation": message.incarnation, "protocol": message.protocol}
        record["slot"] = message.slot
        record["checkpoints"] = [[c.cursor, c.epoch, f"{c.members:x}", c.finished] for c in message.checkpoints]
    return dump(record)


@lru_cache(maxsize=16)  # all nodes of a worker get the same record, so decode it once
def decode(key: bytes | None, value: bytes) -> Message:
    record = load(value)
    epoch, node, fingerprint = (record.get(name) for name in ("epoch", "node", "fingerprint"))
    if not (isinstance(epoch, int) and 0 < epoch < _LAST_EPOCH and isinstance(fingerprint, str)):
        raise BadRecord("it has no valid epoch or fingerprint")
    if not isinstance(node, str) or key != node.encode(errors="replace"):
        raise BadRecord("its key is not its sender")
    if record.get("type") == "close":
        return Close(epoch, node, fingerprint)
    if record.get("type") == "busy":
        return Busy(epoch, node, fingerprint)
    try:
        checkpoints = tuple(CheckpointId(c, e, int(m, 16), f) for c, e, m, f in record["checkpoints"])
        incarnation, protocol, slot = record["incarnation"], record.get("protocol", 1), record.get("slot", 0)
        numbers = [incarnation, protocol, abs(slot), *(n for c in checkpoints for n in (abs(c.cursor), c.epoch))]
        sound = all(map(is_count, numbers)) and all(isinstance(c.finished, bool) for c in checkpoints)
        if record["type"] == "present" and 0 < len(checkpoints) <= 2 and sound:
            return Present(epoch, node, _one_copy(fingerprint), incarnation, _one_copy(checkpoints), protocol, slot)
    except (KeyError, TypeError, ValueError):
        pass
    raise BadRecord("it is no whole record of a roll call")


def _one_copy(value: T) -> T:
    """Share equal values, to save memory: a node keeps every member's answer, and most answers are alike."""
    return cast(T, _first_seen(value))


@lru_cache(maxsize=16)
def _first_seen(value: Hashable) -> Hashable:
    return value
