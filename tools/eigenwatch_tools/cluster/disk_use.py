"""How much disk a cluster takes, in words."""

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch_tools.cluster.topic_admin import retention_check_seconds
from eigenwatch_tools.cluster.topic_plan import QUICK_CHECK_SECONDS, USUAL_CHECK_SECONDS, plan_topics


async def disk_use_at(cluster: Cluster, broker: kafka.Broker) -> list[str]:
    async with kafka.admin(broker) as admin:
        return disk_use(cluster, await retention_check_seconds(admin) or USUAL_CHECK_SECONDS)


def disk_use(cluster: Cluster, check_seconds: float) -> list[str]:
    """`check_seconds` is how often the broker looks for segments to delete."""
    plan, budget = plan_topics(cluster), cluster.settings.disk_gb * 1e9
    expected = sum(one.expected(check_seconds) for one in plan.values())
    largest = sum(one.largest(check_seconds) for one in plan.values())
    kept = min(plan[cluster.topics.features(node)].seconds_kept() for node in cluster.nodes)
    pace = "" if cluster.settings.slot else ", if a slot comes each second"
    lines = [
        f"Disk, for each replica: about {size(expected)} expected, and at most {size(largest)}. "
        f"Features are kept for about {_span(kept)}{pace}."
    ]
    if largest > budget:
        quick = sum(one.largest(QUICK_CHECK_SECONDS) for one in plan.values())
        advice = (
            f"set log.retention.check.interval.ms={QUICK_CHECK_SECONDS * 1000:.0f} on the brokers, or allow for it"
            if quick <= budget
            else "it cannot work with less, so allow for it, or use fewer nodes, longer slots or less --train"
        )
        lines.append(f"That is more than the {size(budget)} of --disk-gb: {advice}.")
    return lines


def size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _span(seconds: float) -> str:
    if seconds >= 2 * 86400:
        return f"{seconds / 86400:.1f} days"
    return f"{seconds / 3600:.0f} hours" if seconds >= 2 * 3600 else f"{seconds / 60:.0f} minutes"
