"""What an operator must know beyond the nodes' states, in the words that the table and the page both show."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from eigenwatch_tools.records import Document

_MOST_NAMED = 4


def notes_on(nodes: Sequence[Document]) -> list[Document]:
    """Each has a `tone`, a `title` and a `text`, the gravest first. `nodes` are those whose status is current."""
    notes = []
    if any(node["condition"] == "blind" for node in nodes):
        notes.append(("critical", "Blind", "no collector sends new slots, so nothing is being judged"))
    if clocks := [f"{node['node']} is {offset(node)}" for node in nodes if node.get("clock_offset_seconds")]:
        notes.append(("warning", "Wrong clock", _listed(clocks)))
    if overdue := [node for node in nodes if node["condition"] == "no data"]:
        reports = [f"{node['node']} last reported {ago(node['last_report_seconds'])}" for node in overdue]
        notes.append(("warning", "No data", _listed(reports)))
    if silences := list(_silences(nodes)):
        notes.append(("planned", "Silenced", _listed(silences)))
    return [{"tone": tone, "title": title, "text": text} for tone, title, text in notes]


def offset(node: Document) -> str:
    seconds = node["clock_offset_seconds"]
    return f"{_duration(abs(seconds))} {'ahead' if seconds > 0 else 'behind'}"


def ago(seconds: float) -> str:
    return f"{_duration(seconds)} ago"


def utc(seconds: float | None) -> str | None:
    """None too if no calendar has that time."""
    try:
        return None if seconds is None else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
    except (OverflowError, OSError, ValueError):
        return None


def _silences(nodes: Sequence[Document]) -> Iterator[str]:
    """As the node that reported last has them, since another may not have heard of a change yet."""
    latest = min((node for node in nodes if "silences" in node), key=lambda node: node["age_seconds"], default={})
    for silence in sorted(latest.get("silences", ()), key=lambda silence: silence.get("node") or ""):
        time, slot = utc(silence.get("until")), silence.get("until_slot")
        until = f" until {time} UTC" if time else "" if slot is None else f" until slot {slot}"
        yield (silence.get("node") or "all nodes") + until


def _listed(clauses: Sequence[str]) -> str:
    others = len(clauses) - _MOST_NAMED
    return "; ".join(clauses[:_MOST_NAMED]) + f"; and {others:,} more" * (others > 0)


def _duration(seconds: float) -> str:
    for length, unit in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
