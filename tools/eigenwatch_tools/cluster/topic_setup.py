"""Creates a cluster's topics, checks those that exist, and brings their limits up to date."""

from collections.abc import Collection, Mapping
from functools import partial

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import InvalidReplicationFactorError, TopicAlreadyExistsError, TopicAuthorizationFailedError

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch.errors import InputError, RunError
from eigenwatch_tools.cluster import topic_admin
from eigenwatch_tools.cluster.disk_use import disk_use_at
from eigenwatch_tools.cluster.fallbacks import with_fallbacks
from eigenwatch_tools.cluster.topic_admin import Existing, Refusal
from eigenwatch_tools.cluster.topic_plan import TopicSettings, topic_settings
from eigenwatch_tools.logs import note

__all__ = ["create_topics", "fit_topics", "topic_settings"]

_USUAL_REPLICAS = 3
_ACLS = "`eigenwatch acls --role operator` prints the ACLs to add."
# These follow the budget. Any other setting that someone has put on a topic stays as it is.
_LIMITS = ("retention.bytes", "segment.bytes")


async def create_topics(cluster: Cluster, broker: kafka.Broker) -> int:
    """Creates those that are missing, and gives their count. One that a rival created meanwhile is not counted."""
    wanted = topic_settings(cluster)
    async with kafka.admin(broker) as admin:
        existing = await _checked(admin, cluster, wanted)
        created, notes = await _create_missing(admin, cluster, wanted, existing, dry_run=False)
    await _until_served(broker, wanted.keys() - existing.keys())
    if outdated := [topic for topic, found in existing.items() if _has_other_limit(found, wanted[topic])]:
        notes.append(f"{len(outdated):,} existing topics have no byte limit, or another: `eigenwatch apply` sets them.")
    for line in notes:
        note(line)
    return created


async def fit_topics(cluster: Cluster, broker: kafka.Broker, *, dry_run: bool) -> list[str]:
    """Creates the topics that are missing, and updates the others' limits. Gives lines to print.

    What the ACLs forbid is one of those lines. A topic that would lose records raises InputError.
    """
    wanted, tense = topic_settings(cluster), "would be " * dry_run
    async with kafka.admin(broker) as admin:
        existing = await _checked(admin, cluster, wanted)
        missing = wanted.keys() - existing.keys()
        try:
            created, notes = await _create_missing(admin, cluster, wanted, existing, dry_run=dry_run)
        except TopicAuthorizationFailedError:
            denial = f"This user may not see or create {len(missing):,} topics, such as {min(missing)}"
            created, notes, missing = 0, [f"{denial}, so make sure that they exist. {_ACLS}"], set()
        updated, more_notes = await _update_limits(admin, wanted, existing, dry_run=dry_run)
    await _until_served(broker, () if dry_run else missing)
    lines = [f"{created} topics {tense}created."] * bool(created)
    lines += [f"{updated} topics {tense}given new limits."] * bool(updated)
    return [*lines, *(await disk_use_at(cluster, broker) if lines else ()), *notes, *more_notes]


async def _checked(
    admin: AIOKafkaAdminClient, cluster: Cluster, wanted: Mapping[str, TopicSettings]
) -> dict[str, Existing]:
    """The cluster's topics that exist. Raises InputError if any would lose records."""
    existing = await topic_admin.describe(admin, wanted)
    # A status is soon sent again and each alert has its own key, so these lose nothing under either policy.
    lenient = {cluster.topics.status, *map(cluster.topics.alerts, cluster.nodes)}
    faults = []
    for topic, found in sorted(existing.items()):
        needed = wanted[topic]["cleanup.policy"]
        if found.partitions > 1:
            faults.append(
                f"topic {topic} has {found.partitions} partitions, but nodes read only one, in order: "
                "delete it and run this again, or choose another name with `init --cluster`"
            )
        elif (
            found.settings and topic not in lenient and (has := found.settings.get("cleanup.policy", needed)) != needed
        ):
            harm = "delete what the nodes start from" if needed == "compact" else "refuse or drop its records"
            faults.append(
                f"topic {topic} has cleanup.policy={has}, so Kafka would {harm}: "
                f"set cleanup.policy={needed} on it with kafka-configs.sh --alter"
            )
    if faults:
        raise InputError(faults[0] + f" (and {len(faults) - 1:,} more topics are unfit)" * (len(faults) > 1))
    return existing


async def _create_missing(
    admin: AIOKafkaAdminClient,
    cluster: Cluster,
    wanted: Mapping[str, TopicSettings],
    existing: Mapping[str, Existing],
    *,
    dry_run: bool,
) -> tuple[int, list[str]]:
    """Asks for the most replicas first. The controller counts brokers that are down; the list of brokers does not."""
    notes, given = [], cluster.settings.replicas
    if given and (fewer := sum(found.replicas < given for found in existing.values())):
        notes.append(f"{fewer:,} existing topics have under {given} replicas: kafka-reassign-partitions.sh adds them.")
    least = given or min(_USUAL_REPLICAS, min((found.replicas for found in existing.values()), default=1))
    pending = missing = [topic for topic in wanted if topic not in existing]
    created = 0
    for replicas in range(given or _USUAL_REPLICAS, least - 1, -1):
        request = partial(topic_admin.create, admin, replicas=replicas, dry_run=dry_run)
        outcome = await with_fallbacks(request, {topic: wanted[topic] | _in_sync(replicas) for topic in pending})
        for topic, refusal in outcome.refused.items():
            if refusal.kind not in (TopicAlreadyExistsError, InvalidReplicationFactorError):
                raise RunError(f"the broker would not create topic {topic}: {refusal.message}")
        if replicas == 2 and not given and len(outcome.refused) < len(pending):
            notes.append(
                "Kafka knows only 2 brokers, so new topics have 2 replicas. To insist on 3, give --replicas 3."
            )
        created, notes = created + len(pending) - len(outcome.refused), notes + outcome.notes
        pending = [topic for topic, refusal in outcome.refused.items() if refusal.kind is InvalidReplicationFactorError]
    if pending:
        raise InputError(
            f"new topics need {least} replicas, as {'--replicas says' if given else 'the others have'}: start the "
            f"missing brokers, or give a smaller --replicas. Kafka says: {outcome.refused[pending[0]].message}"
        )
    if missing and not dry_run:
        if not await topic_admin.comes_to_list(admin, lambda listed: listed.issuperset(missing)):
            raise RunError("the broker accepted the topics, but does not list them")
        if created < len(missing):  # the rival may have been a broker that creates any topic that is written to
            await _checked(admin, cluster, wanted)
    return created, notes


def _in_sync(replicas: int) -> TopicSettings:
    """A stored record outlives any one broker, where writing can still go on without it."""
    return {"min.insync.replicas": 2 if replicas >= _USUAL_REPLICAS else 1}


def _has_other_limit(found: Existing, wanted: TopicSettings) -> bool:
    limit = wanted.get("retention.bytes")
    return bool(found.settings and limit and found.settings.get("retention.bytes") != str(limit))


async def _update_limits(
    admin: AIOKafkaAdminClient, wanted: Mapping[str, TopicSettings], existing: Mapping[str, Existing], *, dry_run: bool
) -> tuple[int, list[str]]:
    visible = {topic: found for topic, found in existing.items() if found.settings is not None}
    sent: dict[str, TopicSettings] = {}

    async def request(topics: Mapping[str, TopicSettings]) -> dict[str, Refusal]:
        changes = {topic: new for topic in topics if (new := _overrides(visible[topic], topics[topic]))}
        refused = await topic_admin.alter(admin, changes, dry_run=dry_run)
        sent.update({topic: new for topic, new in changes.items() if topic not in refused})
        return refused

    outcome = await with_fallbacks(request, {topic: wanted[topic] for topic in visible})
    notes = outcome.notes if sent else []
    if hidden := len(existing) - len(visible):
        notes.append(
            f"This user may not see the settings of {hidden:,} topics, so their limits stay as they are. {_ACLS}"
        )
    for topic, refusal in list(outcome.refused.items())[:1]:
        cause = _ACLS if refusal.kind is TopicAuthorizationFailedError else f"It says: {refusal.message}"
        notes.append(
            f"The broker would not change the limits of {len(outcome.refused):,} topics, such as {topic}. {cause}"
        )
    return len(sent), notes


def _overrides(found: Existing, wanted: TopicSettings) -> TopicSettings | None:
    """All that is to be set on the topic, or None if it needs no change."""
    assert found.settings is not None
    changes = {
        key: value
        for key, value in wanted.items()
        if key != "cleanup.policy" and (key in _LIMITS or key not in found.overrides)
    }
    # A provider that refuses segment settings refuses this one too.
    if "segment.bytes" in wanted and found.replicas >= _USUAL_REPLICAS:
        changes["min.insync.replicas"] = max(2, int(found.settings.get("min.insync.replicas", 1)))
    if all(found.settings.get(key) == str(value) for key, value in changes.items()):
        return None
    return {**found.overrides, **changes}


async def _until_served(broker: kafka.Broker, topics: Collection[str]) -> None:
    """A broker lists a topic well before it has made its files. Nodes that started then would stall."""
    if topics:
        async with kafka.consumer(broker, [], request_timeout_ms=600_000, retry_backoff_ms=300) as consumer:
            await kafka.end_offsets(consumer, topics)
