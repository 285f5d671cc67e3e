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
        return {"ends": ends, "alerts": [alert for alert in document.values() if isinstance(alert, dict)]}
    if monitor := document.pop("knowledge"):
        monitor["quiet"] = monitor.pop("calm")
        monitor["baseline"]["until_accepted"] = monitor["baseline"].pop("patience")
        monitor["incidents"]["cusum"] = monitor["incidents"].pop("pressure")
        for model in filter(None, [monitor["model"], monitor["windows"]["reference"], monitor["windows"]["successor"]]):
            own = model.pop("metric") or {name: model[name] for name in ("thresholds", "dimension")}
            model["parameters"] = {name: np.asarray(value, float) for name, value in own.items() if value is not None}
    return document | {"monitor": monitor}


def _untagged(item: Any) -> Any:
    """Version 1 wrapped each tuple, dictionary and object in a tag."""
    if isinstance(item, list):
        return [_untagged(part) for part in item]
    if not isinstance(item, dict):
        return item
    if "tuple" in item:
        return _untagged(item["tuple"])
    return {key: _untagged(part) for key, part in item["fields" if "class" in item else "dict"].items()}


_MIGRATIONS: list[Callable[[str, Any], Any]] = [_to_version_2]

VERSION = 1 + len(_MIGRATIONS)


def migrate(kind: str, document: Any, version: int) -> Any:
    for migration in _MIGRATIONS[version - 1 :]:
        document = migration(kind, document)
    return document
