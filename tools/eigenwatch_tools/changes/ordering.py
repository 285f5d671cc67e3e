"""`silence`, `accept` and `retrain`: each checks what it is asked, and gives the nodes one order."""

import difflib
import time
from contextlib import suppress

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.durations import format_duration
from eigenwatch._kafka import clients as kafka
from eigenwatch._values.orders import Order
from eigenwatch._wire import orders
from eigenwatch._wire.records import BadRecord
from eigenwatch.errors import InputError
from eigenwatch_tools.changes.confirming import outcome, watching
from eigenwatch_tools.records import Document, read_alert


async def silence(cluster: Cluster, broker: kafka.Broker, node: str | None, seconds: float) -> str:
    """With 0 seconds, it ends that silence."""
    async with watching(cluster, broker) as nodes:
        order = Order("silence", nodes.slot, node, seconds, time.time() + seconds)
        status = await nodes.send(orders.encode_order(cluster, order), "orders")
    who = f"cluster {cluster.name}" if node is None else f"node {node}"
    if not seconds:
        return outcome(status, f"Any silence of {who} has ended at slot {{slot}}.")
    done = f"Incidents of {who} are silenced for {format_duration(seconds)}, from slot {{slot}}."
    if status and status["state"] == "learning":
        done += " The baseline that is being gathered takes in these slots too: `retrain` after the work."
    return outcome(status, done)


async def retrain(cluster: Cluster, broker: kafka.Broker) -> str:
    async with watching(cluster, broker) as nodes:
        status = await nodes.send(orders.encode_order(cluster, Order("retrain", nodes.slot)), "orders")
    if status and status["state"] == "finished":
        return "The trace has ended, so there is nothing to learn from."
    length = f"{cluster.settings.train:,} slots"
    return outcome(status, f"The new baseline is the {length} from slot {{slot}}. Nothing is judged until it is whole.")


async def accept(cluster: Cluster, broker: kafka.Broker, incident: str) -> str:
    """`incident` may be a record's `id` too."""
    name = incident.partition("/")[0]
    latest = await _latest_record(cluster, broker, name)
    if latest["kind"] == "degraded":
        raise InputError(f"{name} is about missing nodes or data, which cannot be learnt: mend that, or `silence` it")
    if latest.get("outcome") == "accepted":
        return f"{name} has been accepted already."
    if latest["state"] == "resolved" and (latest["kind"] != "residual" or latest.get("silenced")):
        return f"{name} is over, and nothing of it was kept that could be learnt."
    async with watching(cluster, broker) as nodes:
        slot = max(nodes.slot, latest["end_slot"] or latest["start_slot"] + 1)
        order = Order("accept", slot, name.partition("-from-")[0])
        status = await nodes.send(orders.encode_order(cluster, order), "orders")
    if latest["state"] == "resolved":
        return outcome(status, f"{name} is over already. From slot {{slot}} on, its like raises no incident.")
    return outcome(status, f"{name} is resolved as accepted, at slot {{slot}}.")


async def _latest_record(cluster: Cluster, broker: kafka.Broker, name: str) -> Document:
    topics, latest = list(map(cluster.topics.alerts, cluster.nodes)), dict[str, Document]()
    async with kafka.consumer(broker, topics) as consumer:
        async for record in kafka.read_up_to(consumer, await kafka.end_offsets(consumer, topics)):
            with suppress(BadRecord):
                alert = read_alert(record)
                if alert["state"] == "resolved" or alert["incident"] not in latest:
                    latest[alert["incident"]] = alert
    if name not in latest:
        hints = [f"did you mean {near}?" for near in difflib.get_close_matches(name, latest, 1)]
        hint = hints[0] if hints else "an incident's name is its kind and first slot, as in residual-5680"
        raise InputError(f"cluster {cluster.name} has no incident {name!r:.80}; {hint}")
    return latest[name]
