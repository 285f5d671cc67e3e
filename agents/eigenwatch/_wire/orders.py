"""An operator's records on the members topic: orders, and the configuration that the cluster is to run.

They share the roll calls' topic, so that every node sees each of them before or after the same roll call.
"""

import math
from collections.abc import Mapping
from typing import Any

from eigenwatch._config.cluster import Cluster, Revision
from eigenwatch._config.settings import PINNED, choose_settings, parse_settings, written
from eigenwatch._consensus.topology import canonical
from eigenwatch._values.orders import Order
from eigenwatch._wire.records import BadRecord, Outgoing, Record, dump, is_count, load
from eigenwatch.errors import InputError

# Keys start with a byte that no node's name does, since compaction keeps the latest record of each.
APPLIED = b"\0applied"  # binds every worker
STARTED = b"\0started"  # binds nobody: what workers were started with, for the first `apply` to compare
_ORDER = b"\0order/"


def is_order(record: Record) -> bool:
    return (record.key or b"").startswith(_ORDER)


def encode_order(cluster: Cluster, order: Order) -> Outgoing:
    fields = {name: value for name, value in vars(order).items() if name != "number"}
    key = _ORDER + f"{order.kind}/{order.subject or ''}".encode()
    return Outgoing(cluster.topics.members, dump({"schema": 1, "type": "order", **fields}), key)


def decode_order(record: Record) -> Order:
    found = load(record.value)
    kind, slot, subject, seconds, until = map(found.get, ("kind", "slot", "subject", "seconds", "until"))
    if not (
        kind in ("silence", "accept", "retrain", "save")
        and type(slot) is int
        and is_count(abs(slot))
        and isinstance(subject, str | None)
        and isinstance(seconds, int | float)
        and isinstance(until, int | float)
        and math.isfinite(until)
        and 0 <= seconds < 1e9
    ):
        raise BadRecord("it is not a whole order")
    return Order(kind, slot, subject, seconds, until, record.offset + 1)


def encode_configuration(cluster: Cluster, key: bytes) -> Outgoing:
    revision, pinned = cluster.revision, {k: v for k, v in cluster.settings.as_written().items() if k in PINNED}
    record = {
        "schema": 1,
        "type": "configuration",
        "settings": pinned | {name: written(name, value) for name, value in revision.local.items()},
        "owners": list(cluster.owners.items()),
        "links": cluster.edges,
        "workers": revision.workers,
        "retired": sorted(revision.retired),
        "former_slot": revision.former_slot,
        "offsets": revision.offsets,
    }
    return Outgoing(cluster.topics.members, dump(record), key)


def decode_configuration(record: Record, name: str) -> Cluster:
    found = load(record.value)
    try:
        given = parse_settings(found["settings"], str)
        owners = {str(node): tuple(map(str, features)) for node, features in found["owners"]}
        settings = choose_settings(given, sum(map(len, owners.values())), None)
        edges = canonical([(a, b) for a, b in found["links"]])
        return Cluster(name, settings, owners, edges, _revision(found, given, record))
    except (InputError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise BadRecord(f"it is not a configuration that this release can run: {error!r:.200}") from None


def _revision(found: Mapping[str, Any], given: Mapping[str, Any], record: Record) -> Revision:
    return Revision(
        number=record.offset + 1 if record.key == APPLIED else 0,
        local={name: value for name, value in given.items() if name not in PINNED},
        workers=found["workers"] and int(found["workers"]),
        retired=frozenset(found["retired"]),
        former_slot=found["former_slot"] and float(found["former_slot"]),
        offsets={node: int(offset) for node, offset in found["offsets"].items()},
    )
