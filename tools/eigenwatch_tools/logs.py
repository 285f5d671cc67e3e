"""Notes and logs, on standard error."""

import logging
import sys

from tqdm import tqdm


def note(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


def show(line: str) -> None:
    """A result, on standard output, kept clear of the progress bar."""
    tqdm.write(line, file=sys.stdout)
    sys.stdout.flush()


def start_logging(level: int = logging.WARNING) -> None:
    """Only our own: the libraries log every retry, and what matters of their failures reaches us as an error."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.CRITICAL)
    logging.getLogger("eigenwatch").setLevel(level)
