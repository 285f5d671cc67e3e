"""From each version of the saved state to the next. Migrations work on plain data, and are never changed once released.

A node has two kinds of document: `checkpoint` and `open-alerts`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def _to_version_2(kind: str, document: Any) -> Any:
    document = _untagged(document)
    if kind == "open-alerts":
        ends = [[incident, end] for incident, end in document.items() if isinstance(end, int)]
        return {"ends": ends, "alerts": [_alert_2(alert) for alert in document.values() if isinstance(alert, dict)]}
    old = document.pop("knowledge")
    baseline, windows = old["baseline"], old["windows"]
    anomaly = None
    if incident := _incident_2(old["incidents"]["open"]):
        zeros = np.zeros(baseline["slots"]["values"].shape[1])
        episode = {"start": incident["start"], "last": incident["last"], "slots": 1}
        anomaly = {
            "incident": incident,
            "episode": episode | {"total": zeros, "lowest": zeros, "highest": zeros},
            "size": incident["worst"][0]["score"],
            "level": 0.0,
            "expected": None,
            "excess_levels": np.zeros((127, 3)),
        }
    windows |= {name: _model_2(windows[name]) for name in ("reference", "successor")}
    # The detector has changed, so `outdated` has the nodes fit again all that is left empty here.
    document["monitor"] = old | {
        "outdated": True,
        "model": _model_2(old["model"]),
        "distances": None,
        "averages": {},
        "quiet": old["calm"],
        "baseline": baseline | {"capacity": len(baseline["slots"]["slots"]), "former": []},
        "incidents": {"triggers": None, "episodes": [], "open": anomaly, "latest": np.zeros((11, 4))},
        "windows": windows | {"open": _incident_2(windows["open"]), "accepted": False, "allowance": {"incidents": 0.0}},
        "joining": {
            "features": np.zeros(baseline["slots"]["values"].shape[1], bool),
            "slots": {name: column[:0] for name, column in baseline["slots"].items()},
        },
        "missing": old["missing"] | {"open": _incident_2(old["missing"]["open"])},
    }
    return document


def _model_2(model: Any) -> Any:
    if model and (structure := model["structure"]):
        structure["dimensions"] = np.arange(len(structure["limits"])) + 1
    return model and model | {"parameters": {}}


def _incident_2(incident: Any) -> Any:
    if incident is None:
        return None
    worst = list(map(_alert_2, incident["worst"]))
    return incident | {"worst": worst, "severity": worst[0]["severity"], "detail": worst[0]["detail"]}


def _alert_2(alert: Any) -> Any:
    """The severity is the one that Alertmanager was given."""
    severity = "critical" if alert["kind"] == "residual" else "warning"
    return alert | {"severity": severity, "outcome": None if alert["end_slot"] is None else "ended", "evidence": None}


def _untagged(item: Any) -> Any:
    """Version 1 wrapped each tuple, dictionary and object in a tag."""
    if isinstance(item, list):
        return [_untagged(part) for part in item]
    if not isinstance(item, dict):
        return item
    if "tuple" in item:
        return _untagged(item["tuple"])
    return {key: _untagged(part) for key, part in item["fields" if "class" in item else "dict"].items()}


def _to_version_3(kind: str, document: Any) -> Any:
    """Nothing has been silenced or accepted."""
    if kind == "open-alerts":
        return document | {"alerts": [alert | {"silenced": False} for alert in document["alerts"]]}
    monitor = document["monitor"]
    anomaly, episodes = monitor["incidents"]["open"], monitor["incidents"]["episodes"]
    for episode in [*episodes, *([anomaly["episode"]] if anomaly else [])]:
        episode["accepted"] = False
    for incident in filter(
        None, [anomaly and anomaly["incident"], monitor["windows"]["open"], monitor["missing"]["open"]]
    ):
        for part in (incident, *incident["worst"]):
            part["silenced"] = False
    monitor["windows"]["outside"] = None
    monitor["missing"] |= {"level": 2**31, "trend": 0}  # unknown, so it is found from above
    return document | {"revision": 0, "standing": {"done": 0, "changed_at": None, "silences": []}}


_MIGRATIONS: list[Callable[[str, Any], Any]] = [_to_version_2, _to_version_3]

VERSION = 1 + len(_MIGRATIONS)


def migrate(kind: str, document: Any, version: int) -> Any:
    for migration in _MIGRATIONS[version - 1 :]:
        document = migration(kind, document)
    return document
