"""Reads the files of a run into a view, a line at a time."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import orjson

from eigenwatch.errors import InputError
from eigenwatch_tools.records import with_checked_evidence
from eigenwatch_tools.report.view import View, ViewBuilder


def read_view(out: Path) -> View:
    with _reading(out / "summary.json") as summary:
        builder = ViewBuilder(orjson.loads(summary.read()))
    with _reading(out / "scores.csv") as scores:
        for row in csv.DictReader(scores):
            builder.add_score(int(row["slot"]), _number(row["time"]), _number(row["score"]), row["alarm"] == "1")
    with _reading(out / "windows.jsonl") as windows:
        for line in windows:
            builder.add_window(orjson.loads(line))
    with _reading(out / "alerts.jsonl") as alerts:
        for line in alerts:
            builder.add_alert(with_checked_evidence(orjson.loads(line)))
    return builder.view()


@contextmanager
def _reading(path: Path) -> Iterator[TextIO]:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except KeyError as error:
        raise InputError(f"{path}: the field {error} is missing") from None
    except (ValueError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(f"{path}: not as `eigenwatch run` writes it: {error}") from None


def _number(text: str) -> float | None:
    return float(text) if text else None
