"""Alerts and verdicts as JSON records."""

from datetime import UTC, datetime, timedelta
from typing import Any

from eigenwatch._config.topics import Topics
from eigenwatch._values.events import Alert, Event, FeatureShare, MovedComponent, Scores
from eigenwatch._wire.records import Outgoing, dump

_SLOTS_PER_RECORD = 5000


def encode(event: Event, topics: Topics) -> list[Outgoing]:
    if isinstance(event, Alert):
        record = alert_record(event)
        return [Outgoing(topics.alerts(event.node), dump(record), record["id"].encode())]
    if isinstance(event, Scores):
        starts = range(0, len(event.slots), _SLOTS_PER_RECORD)
        return [Outgoing(topics.verdicts, _scores(event, slice(start, start + _SLOTS_PER_RECORD))) for start in starts]
    return [Outgoing(topics.verdicts, dump({"schema": 1, "type": "window", **vars(event)}))]


def alert_record(alert: Alert) -> dict[str, Any]:
    record = {"schema": 1, "id": f"{alert.incident}/{alert.node}/{alert.state}", **vars(alert)}
    return _rounded(record | {"time": rfc3339(alert.time)}) | {"evidence": alert.evidence}


def rfc3339(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    moment = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond % 1000 == 0 else "microseconds").replace(
        "+00:00", "Z"
    )


def _scores(scores: Scores, rows: slice) -> bytes:
    columns = {
        "slot": scores.slots,
        "time": scores.times,
        "dimension": scores.dimension,
        "residual": scores.residual,
        "score": scores.score,
        "filled": scores.filled,
    }
    return dump({"schema": 1, "type": "scores"} | {name: column[rows].copy() for name, column in columns.items()})


def _rounded(value: Any, key: str = "") -> Any:
    """Round computed numbers, whose last digits depend on the order of a sum. Observed values stay exact."""
    if isinstance(value, FeatureShare | MovedComponent):
        return _rounded(vars(value))
    if isinstance(value, dict):
        return {key: _rounded(item, key) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_rounded(item) for item in value]
    if isinstance(value, float) and key != "observed":
        return float(f"{round(value, 9) if key == 'share' else value:.7g}")
    return value
