"""The files that `evaluate` writes."""

import math
from pathlib import Path

import orjson

from eigenwatch_tools.evaluation.judging import Judgement
from eigenwatch_tools.evaluation.text import cautions
from eigenwatch_tools.records import Document
from eigenwatch_tools.report.page import render_page
from eigenwatch_tools.report.series import Point, ThinnedSeries

FILES = ("evaluation.json", "evaluation.html")

_MOST_EVENTS_SHOWN = 1000


def write_files(out: Path, document: Document, judgement: Judgement) -> Path:
    """Returns the page's path."""
    figures, page = (out / name for name in FILES)
    figures.write_bytes(orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
    page.write_text(render_page(_view(document, judgement), "evaluation.js"), encoding="utf-8")
    return page


def _view(document: Document, judgement: Judgement) -> Document:
    return document | {
        "score": [point._asdict() for point in _score_points(judgement)],
        "each_event": document["each_event"][:_MOST_EVENTS_SHOWN],
        "cautions": list(cautions(document)),
    }


def _score_points(judgement: Judgement) -> list[Point]:
    def point(row: int) -> Point:
        time = float(judgement.times[row])
        return Point(int(judgement.slots[row]), float(judgement.scores[row]), None if math.isnan(time) else time)

    series = ThinnedSeries()
    for row in range(len(judgement.slots)):
        series.add(*point(row))
    ends = [point(0), point(-1)] if len(judgement.slots) else []  # the page takes its span from them
    return sorted({*series.points(), *ends})
