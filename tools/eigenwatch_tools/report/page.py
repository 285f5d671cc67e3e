"""Packs a view, the style and the scripts into one HTML page."""

import base64
import hashlib
from importlib.resources import files
from string import Template

import orjson

from eigenwatch_tools.report.view import View

# In order of dependence. Together they define `render(root, view)`, which may be called again and again.
_SCRIPTS = (
    "elements.js",
    "format.js",
    "timeline.js",
    "chart.js",
    "heat.js",
    "graph.js",
    "evidence.js",
    "incidents.js",
    "collectors.js",
    "render.js",
)


def render_page(view: View, starter: str = "report.js") -> str:
    """`starter` is the script that calls `render`."""
    script = "\n".join(_asset(name) for name in (*_SCRIPTS, starter))
    return Template(_asset("page.html")).substitute(
        style=_asset("style.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" left, no name can close the element that holds the view.
        view=orjson.dumps(view).decode().replace("<", "\\u003c"),
    )


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")
