"""Notes and logs, on standard error."""

import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime

import click
import orjson
from tqdm import tqdm

_JSON = "eigenwatch.json_logs"


def _remember_format(context: click.Context, _parameter: click.Parameter, choice: str) -> None:
    context.meta[_JSON] = choice == "json"


log_option = click.option(
    "--log-format",
    type=click.Choice(["text", "json"]),
    default="text",
    envvar="EIGENWATCH_LOG_FORMAT",
    expose_value=False,
    callback=_remember_format,
    help="How log lines are written. Default: text.",
)


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return orjson.dumps({key: text.encode(errors="replace").decode() for key, text in line.items()}).decode()


def note(message: str) -> None:
    with suppress(BrokenPipeError):  # the work goes on if nobody reads the notes
        tqdm.write(message, file=sys.stderr)


def show(line: str) -> None:
    """A result, on standard output, kept clear of the progress bar."""
    tqdm.write(line, file=sys.stdout)
    sys.stdout.flush()


def start_logging(level: int = logging.WARNING) -> None:
    """Only our own: the libraries log every retry, and what matters of their failures reaches us as an error."""
    context, handler = click.get_current_context(silent=True), logging.StreamHandler()
    as_json = context is not None and context.meta.get(_JSON)
    handler.setFormatter(_JsonLines() if as_json else logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler], level=logging.CRITICAL)
    logging.getLogger("eigenwatch").setLevel(level)
