"""Which of Westermo's logged events open an incident that names them, from the flow records of its three taps."""

import csv
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import orjson

from benchmarks.detection.markdown import ABSENT, table
from benchmarks.incidents.captures import run_command
from eigenwatch_tools.records import Document
from eigenwatch_tools.traces.tables.times import parse_time

_TAPS = ("left", "right", "bottom")
_COLUMNS = (
    "start=start,end=end,source=sAddress,destination=rAddress,protocol=protocol,"
    "packets=sPackets,bytes=sBytesSum,reverse_packets=rPackets,reverse_bytes=rBytesSum"
)
_KINDS = {"PORTSCAN": "scans", "SSH": "SSH attacks", "MITM": "interceptions", "MISCONF": "misconfigurations"}
_FIXED = ("--baseline", "fixed")
_UNLIMITED = (*_FIXED, "--incidents-per-day", "500")  # about as many as there are attacks
_RUNS = [(_TAPS, ()), (_TAPS, _FIXED), (_TAPS, _UNLIMITED), *(((tap,), _FIXED) for tap in _TAPS)]
_SLACK = 2.0  # seconds after an event's end, in which it may still fire


def taps(folder: Path) -> str:
    with (folder / "events.csv").open() as file:
        events = [row | {edge: parse_time(row[edge]) for edge in ("start", "end")} for row in csv.DictReader(file)]
    rows = [_row(folder, chosen, flags, events) for chosen, flags in _RUNS]
    header = ["taps", "flags", *_KINDS.values(), "incidents", "outside every event"]
    return table(
        "Events that open an incident, and those whose evidence also names the attacker or target", header, rows
    )


def _row(folder: Path, chosen: Sequence[str], flags: Sequence[str], events: list[Document]) -> list[str]:
    incidents = _incidents(folder, chosen, flags, events)
    cells = []
    for kind in _KINDS:
        own = [event for event in events if kind in event["label"]]
        opened = [(event, [one for fired, one in incidents if _opens(event, fired)]) for event in own]
        named = sum(any(_names(event, alert) for one in found for alert in one) for event, found in opened)
        cells.append(f"{sum(bool(found) for _, found in opened)} and {named} of {len(own)}" if own else ABSENT)
    outside = sum(not any(_opens(event, fired) for event in events) for fired, _ in incidents)
    return [", ".join(chosen), f"`{' '.join(flags)}`" if flags else ABSENT, *cells, str(len(incidents)), str(outside)]


def _opens(event: Document, fired: float) -> bool:
    return bool(event["start"] - 1 < fired < event["end"] + _SLACK)


def _names(event: Document, alert: Document) -> bool:
    """Only the first source and the first destination count: a list of ten would name most of this small network."""
    lists = (alert["evidence"][end] for end in ("sources", "destinations")) if alert["evidence"] else ()
    return any(entry["address"] in (event["attacker"], event["target"]) for entries in lists for entry in entries[:1])


def _incidents(
    folder: Path, chosen: Sequence[str], flags: Sequence[str], events: list[Document]
) -> list[tuple[float, list[Document]]]:
    """Each one's time of firing, and its records."""
    sites = [f"--site={tap}={folder / f'{tap}.flows.csv.gz'}" for tap in chosen] + ["--flow-columns", _COLUMNS]
    with tempfile.TemporaryDirectory(prefix="eigenwatch-benchmark-") as name:
        out = Path(name)
        header, *lines = run_command("features", *sites).splitlines(keepends=True)
        times = np.array([float(line.partition(",")[0]) for line in lines])
        busy = np.any([(times + 1 > event["start"]) & (times < event["end"]) for event in events], axis=0)
        (out / "quiet.csv").write_text(header + "".join(np.array(lines)[~busy]))
        run_command(
            "run", *sites, *flags, "--central", "--baseline-from", str(out / "quiet.csv"), "--out", str(out / "run")
        )
        records = defaultdict(list)
        for alert in map(orjson.loads, (out / "run/alerts.jsonl").read_bytes().splitlines()):
            if alert["kind"] == "residual":
                records[alert["incident"]].append(alert)
    return [(parse_time(alerts[0]["time"]), alerts) for alerts in records.values()]
