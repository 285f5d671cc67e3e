"""One node's state folder: its lock, its format's version, and what is usual, and templates. It holds the spool too."""

import fcntl
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import orjson

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.topics import token
from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import log
from eigenwatch_tools.traces.flows.exports import Decoder
from eigenwatch_tools.traces.traffic.usual import Usual

VERSION = 1


def default_root() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "eigenwatch")  # noqa: PTH111


@contextmanager
def claimed(root: Path, cluster: Cluster, node: str, feature_set: str) -> Iterator[Path]:
    """The node's folder, made if need be, and locked until the process ends in whatever way."""
    folder = root / f"{cluster.name}.{token(node)}"
    with ExitStack() as held:
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)  # spooled evidence holds addresses
            fcntl.flock(held.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            _check(folder, {"version": VERSION, "slot": cluster.settings.slot, "feature_set": feature_set})
        except BlockingIOError:
            raise InputError(f"{folder}: another collector is feeding node {node} from this state folder") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot keep state there: {error.strerror}; give --state DIR") from None
        yield folder


def _check(folder: Path, wanted: dict[str, Any]) -> None:
    path = folder / "format.json"
    if not path.exists():
        with (partial := path.with_suffix(".partial")).open("wb") as file:
            file.write(orjson.dumps(wanted))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    try:
        found = orjson.loads(path.read_bytes())
        differing = [key for key in wanted if found[key] != wanted[key]] if found["version"] == VERSION else None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: it is damaged; remove the folder to start afresh") from None
    if differing is None:
        raise InputError(
            f"{path}: the state has format {found['version']!r:.20}, and this release reads {VERSION}: "
            "run the release that wrote it, or remove the folder"
        )
    for key in differing:
        raise InputError(
            f"{path}: the state is for {key} {found[key]!r:.40}, but the configuration has {wanted[key]!r}: "
            "remove the folder to start afresh"
        )


def _save(path: Path, what: str, write: Callable[[BinaryIO], object]) -> None:
    """A failure only costs the next start some learning, so it does not stop the collector."""
    try:
        with (partial := path.with_suffix(".partial")).open("wb") as file:
            write(file)
        partial.replace(path)
    except OSError as error:
        log.warning("%s: cannot save %s: %s", path.parent, what, error.strerror)


def save_usual(folder: Path, usual: Usual) -> None:
    _save(folder / "usual.npz", "what is usual", lambda file: np.savez(file, **usual.saved()))


def restore_usual(folder: Path, usual: Usual) -> None:
    path = folder / "usual.npz"
    try:
        with path.open("rb") as file, np.load(file) as saved:
            usual.restore({key: value if value.ndim else value.item() for key, value in saved.items()})
    except FileNotFoundError:
        pass
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        log.warning("%s: it is damaged, so what is usual is learnt anew", path)


def save_templates(folder: Path, decoder: Decoder) -> None:
    _save(folder / "templates", "the exporters' templates", lambda file: file.write(decoder.saved()))


def restore_templates(folder: Path, decoder: Decoder) -> None:
    path = folder / "templates"
    try:
        decoder.restore(path.read_bytes())
    except FileNotFoundError:
        pass
    except (OSError, ValueError) as error:
        log.warning("%s: it cannot be read (%s), so data waits until the exporters send their templates", path, error)
