"""Moves a cluster to another configuration. The change is one record, so it cannot be left half done."""

from collections.abc import Callable, Iterator, Set
from dataclasses import replace

from eigenwatch._config.cluster import Cluster, Revision
from eigenwatch._config.settings import SCORING, Scope
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.configuration import read_history
from eigenwatch._values.orders import Order
from eigenwatch._wire import orders
from eigenwatch._wire.records import MAX_RECORD_BYTES
from eigenwatch.errors import InputError
from eigenwatch_tools.changes.confirming import outcome, watching
from eigenwatch_tools.cluster.differences import differences, listed
from eigenwatch_tools.cluster.topic_setup import fit_topics, topic_settings


async def apply(wanted: Cluster, broker: kafka.Broker, show: Callable[[str], None], *, dry_run: bool) -> None:
    history = await read_history(wanted, broker)
    old = history.applied or history.started
    changes = _changes(old, wanted) if old else []
    if old is None and history.has_roll_calls:
        show("The workers are of an earlier release, so what differs is unknown. They switch when they are upgraded.")
    elif old is None:
        show(f"No worker of cluster {wanted.name} has run yet.")
    elif changes:
        show("\n".join([f"Changes to cluster {wanted.name}:", *(f"  {line}" for line in changes), *kept(old, wanted)]))
    else:
        show(f"Cluster {wanted.name} has this configuration already.")
    for line in await fit_topics(wanted, broker, dry_run=dry_run):
        show(line)
    if dry_run or (old and not changes):
        return
    await _require_topics(topic_settings(wanted).keys() - topic_settings(old or wanted).keys(), broker)
    new = replace(wanted, revision=await _revision(old or wanted, wanted, broker))
    record = orders.encode_configuration(new, orders.APPLIED)
    if len(record.value) > MAX_RECORD_BYTES:
        raise InputError(
            f"the configuration takes {len(record.value):,} bytes, over the {MAX_RECORD_BYTES:,} of a record"
        )
    if old is not None:
        # Nodes switch at their latest checkpoint, so have them take one now. By itself that changes nothing.
        async with watching(old, broker) as nodes:
            await nodes.send(orders.encode_order(old, Order("save", nodes.slot)), "orders")
    async with watching(new, broker) as nodes:
        show(outcome(await nodes.send(record, "revision"), "All nodes that run have switched, at slot {slot}."))


async def _require_topics(topics: Set[str], broker: kafka.Broker) -> None:
    """A worker stops if it lacks a topic, so a configuration that needs one must not be applied."""
    async with kafka.admin(broker) as admin:
        for topic in sorted(topics - set(await admin.list_topics())):
            raise InputError(
                f"nothing was applied, since topic {topic} does not exist or is hidden from this user: "
                "add the ACLs that `eigenwatch acls` prints for this file, for the nodes and the operator"
            )


def _changes(old: Cluster, new: Cluster) -> list[str]:
    before, now = (one.revision.workers or "as each was started" for one in (old, new))
    return differences(old, new) + [f"workers: {before} -> {now}"] * (before != now)


def kept(old: Cluster, new: Cluster) -> Iterator[str]:
    settings = new.settings
    if old.settings.slot != settings.slot:
        yield "Nothing learnt is kept, since slots of another length cannot be compared. Open incidents are resolved."
        yield f"Restart the collectors with this file. Nothing is judged until they have sent {settings.train:,} slots."
        return
    learning = {node: set(own) - set(old.owners.get(node, ())) for node, own in new.owners.items()}
    if sum(map(len, learning.values())) == len(new.features):
        yield "Nothing learnt is kept, since no node keeps a feature."
        return
    before, now = (one.settings.binding(Scope.SAVED) for one in (old, new))
    if before == now and dict(old.owners) == dict(new.owners):
        yield "Kept: all that has been learnt, open incidents and silences."
        return
    yield "Kept: the baseline, the daily rhythm, open residual incidents and silences. The model is fitted again."
    if any(before[name] != now[name] for name in SCORING):
        yield "Scores change, so the limits for incidents are learnt again, starting from the baseline."
    if names := [node for node, features in learning.items() if features]:
        yield (
            f"The new features of {listed(names)} are judged once they have {-(-settings.train // 2):,} slots. "
            "Until then the cluster is degraded, and the rest are judged as usual."
        )


async def _revision(old: Cluster, new: Cluster, broker: kafka.Broker) -> Revision:
    lost = {name for node, own in old.owners.items() if node in new.owners for name in set(own) - set(new.owners[node])}
    revision = replace(new.revision, retired=old.revision.retired | lost)
    if old.settings.slot == new.settings.slot:
        return replace(revision, former_slot=old.revision.former_slot, offsets=old.revision.offsets)
    topics = {new.topics.features(node): node for node in new.nodes}
    async with kafka.consumer(broker, []) as consumer:
        ends = await kafka.end_offsets(consumer, topics)
    return replace(revision, former_slot=old.settings.slot, offsets={topics[t]: end for t, end in ends.items()})
