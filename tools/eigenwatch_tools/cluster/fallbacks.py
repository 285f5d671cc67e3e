"""Settings for providers that refuse ours. Each is tried on the topics that the one before could not get through."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field

from aiokafka.errors import InvalidConfigurationError, InvalidRequestError, PolicyViolationError

from eigenwatch_tools.cluster.disk_use import size
from eigenwatch_tools.cluster.topic_admin import Refusal
from eigenwatch_tools.cluster.topic_plan import MIB, TopicSettings

_ABOUT_SETTINGS = (PolicyViolationError, InvalidConfigurationError, InvalidRequestError)
_LARGE_SEGMENT = 50 * MIB
_LEAST = {"segment.bytes": _LARGE_SEGMENT, "segment.ms": 4 * 3_600_000}


def _large_segments(settings: TopicSettings) -> TopicSettings:
    """As Confluent Cloud asks."""
    kept = {key: settings[key] for key in settings if key not in ("min.cleanable.dirty.ratio", "file.delete.delay.ms")}
    return kept | {key: max(int(kept[key]), least) for key, least in _LEAST.items() if key in kept}


def _retention_only(settings: TopicSettings) -> TopicSettings:
    """As MSK Serverless asks."""
    return {key: settings[key] for key in settings if key in ("cleanup.policy", "retention.ms", "retention.bytes")}


@dataclass
class Outcome:
    refused: dict[str, Refusal] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


async def with_fallbacks(
    request: Callable[[Mapping[str, TopicSettings]], Awaitable[dict[str, Refusal]]], topics: Mapping[str, TopicSettings]
) -> Outcome:
    outcome = Outcome(await request(topics))
    for fallback, consequence in (_large_segments, _growth), (_retention_only, _unknown_growth):
        again = {topic: refusal for topic, refusal in outcome.refused.items() if refusal.kind in _ABOUT_SETTINGS}
        still = await request({topic: fallback(topics[topic]) for topic in again})
        outcome.refused = {topic: refusal for topic, refusal in outcome.refused.items() if topic not in again} | still
        if passed := [topic for topic in again if topic not in still]:
            outcome.notes.append(
                f"The broker refused the segment settings of {len(passed):,} topics ({again[passed[0]].message}). "
                + consequence(topics[topic] for topic in passed)
            )
    return outcome


def _growth(topics: Iterable[TopicSettings]) -> str:
    more = sum(
        max(_LARGE_SEGMENT - int(settings["segment.bytes"]), 0) * (1 if "retention.bytes" in settings else 2)
        for settings in topics
    )
    return f"They have segments of at least 50 MiB instead, and may take {size(more)} more than --disk-gb allows for."


def _unknown_growth(_topics: Iterable[TopicSettings]) -> str:
    return "They have the provider's instead, so each may take a segment or two more than --disk-gb allows for."
