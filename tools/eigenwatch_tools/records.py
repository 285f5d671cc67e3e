"""The one place that validates alert, status and verdict records, so that no bad one reaches a sink or a page."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import orjson

from eigenwatch._config.cluster import Cluster
from eigenwatch._wire.evidence import checked
from eigenwatch._wire.records import BadRecord, Record, is_count, load

Document = dict[str, Any]

NODE_STATES = ("judging", "learning", "regrouping", "waiting", "finished")
_KINDS = ("residual", "structure", "degraded")
_SEVERITIES = ("critical", "warning")
_OUTCOMES = ("ended", "accepted", "superseded")
_OPTIONAL_FIGURES = ("score", "time", "last_report_seconds", "clock_offset_seconds")  # of a status


class UnknownNode(BadRecord):
    """The shared topics keep the records of a retired node, so their readers pass these over without a word."""


def read_alert(record: Record, cluster: Cluster | None = None) -> Document:
    """With `cluster`, node, kind, severity and outcome must be known too, as the dashboard needs. Sinks take any."""
    alert = load(record.value)
    state, features = alert.get("state"), alert.get("features")
    _require(
        {name: isinstance(alert.get(name), str) for name in ("id", "incident", "node", "kind")}
        | {name: isinstance(alert.get(name), str | None) for name in ("detail", "severity", "outcome")}
        | {name: _is_number(alert.get(name)) for name in ("score", "share")}
        | {name: _are_numbers_or_null([alert.get(name)]) for name in ("residual", "threshold", "esd", "theta_max")}
        | {
            "state": state in ("firing", "resolved"),
            "start_slot": is_count(alert.get("start_slot")),
            "end_slot": is_count(alert.get("end_slot")) or (state == "firing" and alert.get("end_slot", 0) is None),
            "time": "time" in alert and isinstance(alert["time"], str | None),
            "silenced": isinstance(alert.get("silenced", False), bool),
            "features": isinstance(features, list) and all(map(_is_feature, features)),
        }
    )
    if cluster is not None:
        _require(
            {
                "node": alert["node"] in cluster.owners,
                "kind": alert["kind"] in _KINDS,
                "severity": alert.get("severity") in (*_SEVERITIES, None),
                "outcome": alert.get("outcome") in (*_OUTCOMES, None),
            }
        )
    return _writable(with_checked_evidence(alert))


def with_checked_evidence(alert: Document) -> Document:
    """Bad evidence must neither be acted on nor cost the alert, so it becomes null and `detail` says why."""
    if alert.get("evidence") is None:
        return alert
    try:
        return alert | {"evidence": checked(alert["evidence"])}
    except BadRecord as cause:
        detail = "; ".join(filter(None, [alert.get("detail"), f"evidence left out, since {cause}"]))
        return alert | {"evidence": None, "detail": detail}


def severity_of(alert: Mapping[str, Any]) -> str:
    """A record that states none, as an earlier release's do not, has the severity of its kind."""
    if alert.get("severity") in _SEVERITIES:
        return str(alert["severity"])
    return "critical" if alert["kind"] == "residual" else "warning"


def read_status(record: Record, cluster: Cluster) -> Document:
    if record.key is not None and record.key.decode(errors="replace") not in cluster.owners:
        raise UnknownNode("it is not from a node of this cluster")
    status = load(record.value)
    if record.key is None or record.key.decode(errors="replace") != status.get("node"):
        raise BadRecord("its key is not its node")
    _require(
        {name: is_count(status.get(name)) for name in ("epoch", "members", "lag", "open_incidents")}
        | {name: _are_numbers_or_null([status.get(name)]) for name in _OPTIONAL_FIGURES}
        | {
            "state": status.get("state") in NODE_STATES,
            "slot": type(status.get("slot")) is int,  # below 0 within a separate baseline
            "warm_up": _is_number(status.get("warm_up")) and 0 <= status["warm_up"] <= 1,
            "blind": isinstance(status.get("blind", False), bool),
            "silences": isinstance(silences := status.get("silences", []), list) and all(map(_is_silence, silences)),
        }
    )
    return _writable(status)


def read_verdict(record: Record, cluster: Cluster) -> Document:
    verdict = load(record.value)
    if verdict.get("type") == "scores":
        _check_scores(verdict)
    elif verdict.get("type") == "window":
        _check_window(verdict, len(cluster.owners[_node_of(verdict, cluster)]))
    else:
        raise BadRecord("its type is neither scores nor window")
    return verdict


def _is_feature(item: Any) -> bool:
    return (
        isinstance(item, dict)
        and isinstance(item.get("name"), str)
        and _is_number(item.get("share"))
        and item.keys() >= {"observed", "expected"}
        and _are_numbers_or_null(map(item.get, ("observed", "expected", "average")))
    )


def _is_silence(item: Any) -> bool:
    return (
        isinstance(item, dict)
        and isinstance(item.get("node"), str | None)
        and _are_numbers_or_null(map(item.get, ("until_slot", "until")))
    )


def _check_scores(scores: Document) -> None:
    slots = scores.get("slot")
    if not isinstance(slots, list) or set(map(type, slots)) != {int} or slots != sorted(slots):
        raise BadRecord("its slots are not rising whole numbers")
    _require(
        {name: _is_column(scores.get(name), len(slots)) for name in ("time", "score")}
        | {"slot": is_count(slots[0]) and is_count(slots[-1])}
    )


def _check_window(window: Document, features: int) -> None:
    _require(
        {
            "end": is_count(window.get("end")),
            "esd": is_count(window.get("esd")),
            "theta_max": _is_number(window.get("theta_max")),
            "deviations": "deviations" not in window or _is_column(window["deviations"], features),
        }
    )


def _node_of(document: Document, cluster: Cluster) -> str:
    node = document.get("node")
    if not isinstance(node, str):
        raise BadRecord("its node is missing or not valid")
    if node not in cluster.owners:
        raise UnknownNode("it is not from a node of this cluster")
    return node


def _require(checks: Mapping[str, bool]) -> None:
    for name, sound in checks.items():
        if not sound:
            raise BadRecord(f"its {name} is missing or not valid")


def _writable(document: Document) -> Document:
    try:
        orjson.dumps(document)
    except orjson.JSONEncodeError as error:
        raise BadRecord(f"it is not plain JSON: {error}") from None
    return document


def _is_column(values: Any, length: int) -> bool:
    if not isinstance(values, list) or len(values) != length:
        return False
    # A day has millions of values, so the usual case of finite floats is checked without a call for each.
    return (set(map(type, values)) == {float} and math.isfinite(sum(values))) or _are_numbers_or_null(values)


def _are_numbers_or_null(values: Iterable[Any]) -> bool:
    return all(value is None or _is_number(value) for value in values)


def _is_number(value: Any) -> bool:
    """Finite, and small enough for orjson to write."""
    return (type(value) is float and math.isfinite(value)) or (type(value) is int and abs(value) < 2**63)
