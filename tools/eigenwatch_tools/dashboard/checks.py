"""Records from the status, verdicts and alert topics, checked so that no bad one can break a page."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import orjson

from eigenwatch._config.cluster import Cluster
from eigenwatch._wire.records import BadRecord, Record, is_count, load
from eigenwatch_tools.alerts.records import Document, read_alert

NODE_STATES = ("judging", "learning", "regrouping", "waiting", "finished")
_KINDS = ("residual", "structure", "degraded")


def checked_status(record: Record, cluster: Cluster) -> Document:
    status = load(record.value)
    if record.key != _node_of(status, cluster).encode():
        raise BadRecord("its key is not its node")
    _require(
        {name: is_count(status.get(name)) for name in ("lag", "open_incidents")}
        | {
            "state": status.get("state") in NODE_STATES,
            "slot": type(status.get("slot")) is int,  # below 0 within a separate baseline
            "warm_up": _is_number(status.get("warm_up")) and 0 <= status["warm_up"] <= 1,
            "score": _are_numbers_or_null([status.get("score")]),
        }
    )
    return _writable(status)


def checked_verdict(record: Record, cluster: Cluster) -> Document:
    verdict = load(record.value)
    if verdict.get("type") == "scores":
        _check_scores(verdict)
    elif verdict.get("type") == "window":
        _check_window(verdict, len(cluster.owners[_node_of(verdict, cluster)]))
    else:
        raise BadRecord("its type is neither scores nor window")
    return verdict


def checked_alert(record: Record, cluster: Cluster) -> Document:
    alert = read_alert(record.value)
    _node_of(alert, cluster)
    figures = ("score", "share", "residual", "threshold", "esd", "theta_max")
    _require(
        {name: _are_numbers_or_null([alert.get(name)]) for name in figures}
        | {
            "kind": alert["kind"] in _KINDS,
            "detail": isinstance(alert.get("detail"), str | None),
            "features": _are_numbers_or_null(feature.get("average") for feature in alert["features"]),
        }
    )
    return _writable(alert)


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
    if not isinstance(node, str) or node not in cluster.owners:
        raise BadRecord("it is not from a node of this cluster")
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
    # The usual case, without a call for each of a day's millions of values.
    return (set(map(type, values)) == {float} and math.isfinite(sum(values))) or _are_numbers_or_null(values)


def _are_numbers_or_null(values: Iterable[Any]) -> bool:
    return all(value is None or _is_number(value) for value in values)


def _is_number(value: Any) -> bool:
    """Finite, and within what the page can be sent."""
    return (type(value) is float and math.isfinite(value)) or (type(value) is int and abs(value) < 2**63)
