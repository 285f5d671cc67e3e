"""The nodes' statuses as text for a terminal."""

from collections.abc import Mapping
from typing import Any

from eigenwatch_tools.alerts.lines import printable
from eigenwatch_tools.dashboard.notes import ago, utc

_HEADINGS = ("NODE", "STATE", "SLOT", "LAG", "WARM-UP", "SCORE", "HEARD")
_TEXT_COLUMNS = 2
_ABSENT = "-"


def status_table(view: Mapping[str, Any]) -> str:
    nodes = view["nodes"]
    rows = [_HEADINGS, *map(_row, nodes)]
    # These columns are left out where no node has them, as with a trace without times or an earlier release.
    for heading, cells in (
        ("TIME (UTC)", [utc(node.get("time")) for node in nodes]),
        ("COLLECTOR", [node["collector"] for node in nodes]),
    ):
        if any(cells):
            rows = [(*row, cell or _ABSENT) for row, cell in zip(rows, [heading, *cells], strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if column < _TEXT_COLUMNS else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    reasons = {f"Waiting: {printable(str(why))}." for node in nodes if (why := node.get("waiting_for"))}
    notes = [printable(f"{note['title']}: {note['text']}.") for note in view["notes"]]
    return "\n".join([*lines, "", _summary(view), *notes, *sorted(reasons)])


def _row(node: Mapping[str, Any]) -> tuple[str, ...]:
    name = printable(node["node"])
    if node["state"] == "unheard":
        return (name, "unheard", *[_ABSENT] * 4, "never")
    return (
        name,
        f"silent (was {node['last_state']})" if node["state"] == "silent" else node["condition"],
        str(node["slot"]),
        str(node["lag"]),
        _percent(node["warm_up"]),
        _ABSENT if node.get("score") is None else f"{node['score']:.3g}",
        ago(node["age_seconds"]),
    )


def _summary(view: Mapping[str, Any]) -> str:
    parts = [", ".join(f"{count} {state}" for state, count in view["conditions"].items())]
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
