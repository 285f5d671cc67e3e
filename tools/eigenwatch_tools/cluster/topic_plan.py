"""Each topic's settings, with the disk budget shared out among them.

Kafka deletes only whole, closed segments, and only when it next checks. So a topic can hold its `retention.bytes`,
one more segment, and what is written until that check. A compacted topic has no `retention.bytes`, which would delete
live records: small segments that are compacted eagerly bound it. Features get what all the other topics leave.
"""

from dataclasses import dataclass

from eigenwatch._config.cluster import Cluster
from eigenwatch_tools.cluster.write_rates import WriteRates

TopicSettings = dict[str, int | str]

MIB = 1 << 20  # Kafka's least segment, and room for the largest record
USUAL_CHECK_SECONDS = 300.0  # Kafka's default log.retention.check.interval.ms
QUICK_CHECK_SECONDS = 30.0

_MINUTE, _HOUR, _DAY = 60_000, 3_600_000, 86_400_000
_CLEANER_SECONDS = 15.0  # Kafka's default log.cleaner.backoff.ms
_VERDICTS_SHARE, _ALERTS_SHARE, _SLOW_CHECK_SHARE = 0.05, 0.02, 0.1  # of the budget
_FEATURE_DAYS = 7
# An open incident's slots and two former baselines may be saved beside the baseline.
_CHECKPOINT_GROWTH = 3
_SOON_GONE: TopicSettings = {"file.delete.delay.ms": 10_000}


@dataclass(frozen=True)
class TopicPlan:
    settings: TopicSettings
    rate: float  # bytes a second
    live: float = 0.0  # what compaction usually leaves
    most_live: float = 0.0
    in_use: float = 1.0  # the chance that it is written at all
    burst: float = 0.0  # bytes that may come at once

    @property
    def compacted(self) -> bool:
        return self.settings.get("cleanup.policy") == "compact"

    def expected(self, check_seconds: float) -> float:
        """Once it has filled."""
        half_segment = min(self._number("segment.bytes"), self.rate * self._seconds("segment.ms", 7 * _DAY)) / 2
        if self.compacted:
            return self.live + half_segment + self._waiting(_CLEANER_SECONDS / 2)
        kept = min(self._number("retention.bytes"), self.rate * self._seconds("retention.ms", 0))
        return self.in_use * (kept + half_segment + self._waiting(check_seconds / 2))

    def largest(self, check_seconds: float) -> float:
        if self.compacted:  # the open segment, and a closed one that waits for the cleaner
            return self.most_live + 2 * self._number("segment.bytes") + self._waiting(_CLEANER_SECONDS)
        held = self._number("retention.bytes") + self._number("segment.bytes")
        return held + self.in_use * (self._waiting(check_seconds) + self.burst)

    def seconds_kept(self) -> float:
        return min(self._seconds("retention.ms", 0), self._number("retention.bytes") / self.rate)

    def _waiting(self, seconds: float) -> float:
        return self.rate * (seconds + self._seconds("file.delete.delay.ms", _MINUTE))

    def _number(self, key: str) -> int:
        return int(self.settings[key])

    def _seconds(self, key: str, default: int) -> float:
        return int(self.settings.get(key, default)) / 1000


def plan_topics(cluster: Cluster) -> dict[str, TopicPlan]:
    """It depends on the configuration alone, so that everyone who works it out agrees."""
    rates, budget = WriteRates(cluster), cluster.settings.disk_gb * 1e9
    plan = _all_but_features(cluster, rates, budget)
    # A node that starts again needs the slots since its older checkpoint, or all of an unfinished baseline.
    least_seconds = (cluster.settings.train + 2 * cluster.settings.hop) * rates.slot
    feature_rates = {cluster.topics.features(node): rates.features(node) for node in cluster.nodes}

    def with_features(seconds: float) -> dict[str, TopicPlan]:
        return plan | {
            topic: _limited(rate, rate * seconds, _FEATURE_DAYS * _DAY, _DAY, least_segment=2 * MIB)
            for topic, rate in feature_rates.items()
        }

    least = with_features(least_seconds).values()
    quick, usual = (sum(one.largest(check) for one in least) for check in (QUICK_CHECK_SECONDS, USUAL_CHECK_SECONDS))
    spare = budget - min(usual, quick + _SLOW_CHECK_SHARE * budget)
    # A tenth more goes to larger segments.
    return with_features(least_seconds + max(spare, 0) / 1.1 / sum(feature_rates.values()))


def topic_settings(cluster: Cluster) -> dict[str, TopicSettings]:
    return {topic: plan.settings for topic, plan in plan_topics(cluster).items()}


def _all_but_features(cluster: Cluster, rates: WriteRates, budget: float) -> dict[str, TopicPlan]:
    topics, roll_call = cluster.topics, rates.roll_call()
    plan = {
        topics.verdicts: _limited(rates.verdicts(), _VERDICTS_SHARE * budget, 2 * _DAY, 6 * _HOUR),
        # A roll call must stay whole until every node has read it. There is room for one a minute.
        topics.members: TopicPlan(
            _compacted(4 * MIB) | {"segment.ms": _HOUR, "min.compaction.lag.ms": 6 * _HOUR},
            rate=0.0,
            live=roll_call,
            most_live=7 * 60 * roll_call,
        ),
        topics.status: TopicPlan(_compacted(MIB) | {"segment.ms": 10 * _MINUTE}, rates.status()),
    }
    alerts = _limited(0.0, _ALERTS_SHARE * budget / len(cluster.nodes), 30 * _DAY, 7 * _DAY)
    # A consensus message is of use for one round only.
    link_settings = _limited(0.0, 1.25 * rates.unread_on_link(), 5 * _MINUTE, 5 * _MINUTE).settings | _SOON_GONE
    link = TopicPlan(link_settings, rates.link(), in_use=rates.share_of_links_in_use(), burst=rates.fit_on_link())
    for node, peers in cluster.neighbours.items():
        plan[topics.alerts(node)] = alerts
        live = 2 * rates.checkpoint(node)
        plan[topics.state(node)] = TopicPlan(
            _compacted(MIB) | _SOON_GONE, rates.state(node), live, _CHECKPOINT_GROWTH * live
        )
        plan |= {topics.link(node, peer): link for peer in peers}
    return plan


def _limited(rate: float, size: float, retention_ms: int, segment_ms: int, least_segment: int = MIB) -> TopicPlan:
    kept = max(int(size), MIB)
    settings: TopicSettings = {"cleanup.policy": "delete", "retention.ms": retention_ms, "segment.ms": segment_ms}
    segment = min(max(kept // 10, least_segment), 1024 * MIB)
    return TopicPlan(settings | {"retention.bytes": kept, "segment.bytes": segment}, rate)


def _compacted(segment_bytes: int) -> TopicSettings:
    return {"cleanup.policy": "compact", "segment.bytes": segment_bytes, "min.cleanable.dirty.ratio": "0.1"}
