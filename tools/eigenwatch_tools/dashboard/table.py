"""The nodes' statuses as text for a terminal."""

from collections.abc import Mapping
from typing import Any

from eigenwatch_tools.alerts.lines import printable

_HEADINGS = ("NODE", "STATE", "SLOT", "LAG", "WARM-UP", "SCORE", "HEARD")
_TEXT_COLUMNS = 2
_ABSENT = "-"


def status_table(view: Mapping[str, Any]) -> str:
    rows = [_HEADINGS, *map(_row, view["nodes"])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if column < _TEXT_COLUMNS else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    reasons = {f"Waiting: {printable(str(why))}." for node in view["nodes"] if (why := node.get("waiting_for"))}
    return "\n".join([*lines, "", _summary(view), *sorted(reasons)])


def _row(node: Mapping[str, Any]) -> tuple[str, ...]:
    name = printable(node["node"])
    if node["state"] == "unheard":
        return (name, "unheard", *[_ABSENT] * 4, "never")
    return (
        name,
        f"silent (was {node['last_state']})" if node["state"] == "silent" else node["state"],
        str(node["slot"]),
        str(node["lag"]),
        _percent(node["warm_up"]),
        _ABSENT if node.get("score") is None else f"{node['score']:.3g}",
        _ago(node["age_seconds"]),
    )


def _summary(view: Mapping[str, Any]) -> str:
    parts = [", ".join(f"{count} {state}" for state, count in view["states"].items())]
    if view["lag"] is not None:
        if view["warm_up"] < 1:
            parts.append(f"warm-up {_percent(view['warm_up'])}")
        parts += [f"largest lag {_count(view['lag'], 'slot')}", _count(view["open_incidents"], "open incident")]
    return f"Cluster {view['cluster']}, {_count(len(view['nodes']), 'node')}: {'; '.join(parts)}."


def _percent(share: float) -> str:
    """100% only when it is complete."""
    return f"{share if share == 1 else min(share, 0.99):.0%}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _ago(seconds: float) -> str:
    for length, unit in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"
