"""Incidents on real captures at default settings, from the command itself, which chooses the slot."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import orjson

from benchmarks.detection.markdown import ABSENT, table
from benchmarks.incidents.watching import add_alert
from eigenwatch.errors import InputError
from eigenwatch_tools.evaluation.intervals import read_intervals
from eigenwatch_tools.evaluation.judging import Incident

# Each capture, and its list of events if it has any.
_CAPTURES = {
    "packets/wand-2000.pcap.gz": None,
    "network/modbus/attack-free.pcap.gz": None,
    "network/modbus/covert-12s.pcap.gz": None,
    "packets/westermo.pcap.gz": "sites/westermo/events.csv",
}
_HEADER = ("capture", "slot", "seconds judged", "incidents", "critical", "outside every event", "events overlapped")


def captures(folder: Path) -> str:
    rows = [_row(folder / capture, folder / events if events else None) for capture, events in _CAPTURES.items()]
    return table("Incidents on captures", _HEADER, rows)


def _row(capture: Path, events_file: Path | None) -> list[str]:
    intervals = read_intervals(events_file) if events_file else []
    with tempfile.TemporaryDirectory(prefix="eigenwatch-benchmark-") as name:
        out = Path(name)
        incidents = _run(capture, out)
        slot = orjson.loads((out / "summary.json").read_bytes())["settings"]["slot"]
        numbers, times = np.loadtxt(out / "scores.csv", delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    slots, slot_seconds = numbers.astype(np.int64), (times[-1] - times[0]) / (numbers[-1] - numbers[0])
    covered = (slots[interval.covers(slots, times, slot_seconds)] for interval in intervals)
    events = [(int(inside[0]), int(inside[-1]) + 1) for inside in covered if len(inside)]  # none inside the baseline
    overlapped = sum(any(incident.overlaps(*event) for incident in incidents) for event in events)
    return [
        capture.name.removesuffix(".pcap.gz"),
        slot,
        f"{len(slots) * slot_seconds:,.0f}",
        str(len(incidents)),
        str(sum(incident.severity == "critical" for incident in incidents)),
        str(sum(not any(incident.overlaps(*event) for event in events) for incident in incidents)),
        f"{overlapped} of {len(events)}" if events else ABSENT,
    ]


def run_command(*arguments: str) -> str:
    command = [sys.executable, "-m", "eigenwatch_tools", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(done.stderr.strip())
    return done.stdout


def _run(capture: Path, out: Path) -> list[Incident]:
    run_command("run", "--central", "--out", str(out), "--", str(capture))
    incidents: dict[str, Incident] = {}
    for line in (out / "alerts.jsonl").read_bytes().splitlines():
        add_alert(incidents, orjson.loads(line))
    return list(incidents.values())
