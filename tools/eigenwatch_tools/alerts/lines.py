"""One readable line for what all the nodes say of an incident."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from eigenwatch_tools.alerts.evidence import Sighting, describe_evidence, sighting_of
from eigenwatch_tools.records import Document, severity_of

MOST_NAMED = 3
_LEAST_SHARE = 0.05
_OUTCOME_WORDS = {"ended": None, "accepted": "accepted as normal"}


def incident_line(records: Sequence[Document], sightings: Iterable[Sighting | None] | None = None) -> str:
    """`records` share an incident and a state. A caller that keeps only some of them gives the `sightings` of all."""
    first = max(records, key=lambda record: record["share"])
    outcome = first.get("outcome") or "ended"
    words = [
        first["time"],
        f"{first['state'].upper():8}",
        first["kind"],
        _span(first),
        None if first["kind"] == "degraded" else f"score {first['score']:.3g}",
        severity_of(first),
        "silenced" if first.get("silenced") else None,
        _OUTCOME_WORDS.get(outcome, outcome),
    ]
    evidence = describe_evidence(map(sighting_of, records) if sightings is None else sightings)
    return printable("  ".join(filter(None, [*words, detail_of(first), evidence, _top_features(records)])))


def detail_of(record: Mapping[str, Any]) -> str | None:
    """An incident of one node alone has no features to name that node, so this does, unless the detail has."""
    node, detail = record["node"], record.get("detail")
    alone = record["kind"] == "degraded" and record.get("share") == 1 and not record.get("features")
    if alone and not re.search(rf"(?<![\w-]){re.escape(node)}(?![\w-])", detail or ""):
        return ": ".join(filter(None, [f"at {node}", detail]))
    return detail


def _span(record: Document) -> str:
    start, end = record["start_slot"], record["end_slot"]
    if record["state"] == "firing":
        return f"from slot {start}"
    return f"slots {start}-{end - 1}" if end > start else f"at slot {start}"  # no slot may have been judged meanwhile


def _top_features(records: Sequence[Document]) -> str:
    features = [(feature, record["node"]) for record in records for feature in record["features"]]
    features.sort(key=lambda pair: -pair[0]["share"])
    named = [pair for rank, pair in enumerate(features[:MOST_NAMED]) if pair[0]["share"] >= _LEAST_SHARE or not rank]
    return "; ".join(
        f"{feature['name']} at {node} ({feature['share']:.0%}): "
        f"{_observed(feature)}, expected {_number(feature['expected'])}"
        for feature, node in named
        if feature["share"] > 0
    )


def _observed(feature: Document) -> str:
    average = feature.get("average")
    return _number(feature["observed"]) if average is None else f"averaging {_number(average)}"


def _number(value: float | None) -> str:
    if value is None:
        return "missing"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def printable(text: str) -> str:
    """Escapes control characters. Names come from traces, and must not be able to send commands to a terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
