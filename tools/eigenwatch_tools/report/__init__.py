"""The report: a run's files become one JSON view, which plain JavaScript draws in a single HTML file."""

from pathlib import Path

from eigenwatch_tools.report.files import read_view
from eigenwatch_tools.report.page import render_page

__all__ = ["write_report"]


def write_report(out: Path) -> Path:
    """Writes report.html from the files that `eigenwatch run` left in `out`, and returns its path."""
    report = out / "report.html"
    report.write_text(render_page(read_view(out)), encoding="utf-8")
    return report
