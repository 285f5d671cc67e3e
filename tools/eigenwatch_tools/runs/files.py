"""The files that `run` writes, filled as the nodes' records arrive."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import orjson

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._wire.records import BadRecord, Record, load
from eigenwatch.errors import InputError
from eigenwatch_tools.alerts.grouping import RecordGrouper, SeenIds
from eigenwatch_tools.alerts.lines import incident_line
from eigenwatch_tools.outputs import prepare_folder
from eigenwatch_tools.records import Document, read_alert

FILES = ("scores.csv", "windows.jsonl", "alerts.jsonl", "summary.json", "report.html")


@dataclass(frozen=True)
class Totals:
    slots: int
    seconds: float
    link_messages: int = 0
    link_bytes: int = 0


class RunFiles:
    """A node that restarts sends some records again, and each is written only once."""

    def __init__(self, folder: Path, cluster: Cluster, show: Callable[[str], None]) -> None:
        self.windows = 0
        self.incidents = 0
        self._folder = folder
        self._cluster = cluster
        self._show = show
        self._last_slot = -1
        self._last_window = dict.fromkeys(cluster.nodes, -1)
        self._alert_places: list[tuple[tuple[int, str, int, str, str], int, int]] = []  # order, and place in the file
        self._skips = SkipLog()
        self._seen = SeenIds()
        self._window_groups = RecordGrouper(len(cluster.nodes), self._write_window)
        self._alert_groups = RecordGrouper(len(cluster.nodes), self._write_alerts)

    def __enter__(self) -> Self:
        prepare_folder(self._folder, FILES)
        with ExitStack() as files:
            try:
                self._scores, self._windows, self._alerts = (
                    files.enter_context((self._folder / name).open("wb")) for name in FILES[:3]
                )
            except OSError as error:
                raise InputError(f"--out {self._folder}: {error.strerror}") from None
            self._files = files.pop_all()
        self._scores.write(b"slot,time,dimension,residual,score,alarm,filled\n")
        return self

    def __exit__(self, *exception: object) -> None:
        with self._files:
            self._window_groups.flush()
            self._alert_groups.flush()
        self._sort_alerts()

    def add(self, record: Record) -> None:
        try:
            if record.topic != self._cluster.topics.verdicts:
                alert = read_alert(record)
                if self._seen.is_new(alert):
                    self._alert_groups.add((alert["incident"], alert["state"]), alert)
            elif (verdict := load(record.value))["type"] == "scores":
                self._write_scores(verdict)
            elif verdict["end"] > self._last_window[verdict["node"]]:
                self._last_window[verdict["node"]] = verdict["end"]
                del verdict["schema"], verdict["type"]
                self._window_groups.add(verdict["end"], verdict)
        except (BadRecord, KeyError, TypeError) as cause:
            self._skips.note(record, cause)

    def write_summary(self, totals: Totals, traces: Sequence[str]) -> None:
        cluster = self._cluster
        summary = {
            **vars(totals),
            "windows": self.windows,
            "nodes": len(cluster.nodes),
            "features": len(cluster.features),
            "incidents": self.incidents,
            "settings": cluster.settings.as_written(),
            "cluster": cluster.name,
            "trace": [Path(trace).name.encode(errors="replace").decode() for trace in traces],
            "owners": cluster.owners,
            "edges": cluster.edges,
        }
        options = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
        (self._folder / "summary.json").write_bytes(orjson.dumps(summary, option=options))

    def _write_scores(self, scores: Document) -> None:
        columns = (scores[name] for name in ("slot", "time", "dimension", "residual", "score", "filled"))
        lines = [
            f"{slot},{'' if time is None else time},{dimension},{residual:.9g},{score!r},{score > 1:d},{filled}\n"
            for slot, time, dimension, residual, score, filled in zip(*columns, strict=False)
            if slot > self._last_slot
        ]
        self._last_slot = max([self._last_slot, *scores["slot"][-1:]])
        self._scores.write("".join(lines).encode())

    def _write_window(self, records: list[Document]) -> None:
        self.windows += 1
        self._windows.writelines(orjson.dumps(record) + b"\n" for record in records)

    def _write_alerts(self, records: list[Document]) -> None:
        self.incidents += records[0]["state"] == "firing"
        first, lines = records[0], b"".join(orjson.dumps(record) + b"\n" for record in records)
        start = first["start_slot"]  # puts a superseded incident's end before its successor's start
        order = (first["end_slot"] or start, first["kind"], start, first["incident"], first["state"])
        self._alert_places.append((order, self._alerts.tell(), len(lines)))
        self._alerts.write(lines)
        self._alerts.flush()
        self._show(incident_line(records))

    def _sort_alerts(self) -> None:
        """By slot. The kinds are found side by side, so they arrive in an order that depends on timing."""
        path, draft = self._folder / "alerts.jsonl", self._folder / ".alerts.jsonl.new"
        with path.open("rb") as unsorted, draft.open("wb") as file:
            for _, start, length in sorted(self._alert_places):
                unsorted.seek(start)
                file.write(unsorted.read(length))
        draft.replace(path)
