"""Replacing a configuration file without losing the one that was there."""

import itertools
import os
import shutil
from pathlib import Path

from eigenwatch._config.cluster import Cluster
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import read_config
from eigenwatch_tools.cluster.differences import differences


def keep_old(path: Path, text: str) -> Path | None:
    """Copies the file if it is about to be replaced by other text. Gives the copy, which lies in the same folder."""
    try:
        if not path.is_file() or (content := path.read_bytes()) in (b"", text.encode()):
            return None
        copy = next(filter(_claim, (path.with_name(f"{path.name}.old-{n}") for n in itertools.count(1))))
        shutil.copymode(path, copy)
        copy.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot keep a copy of it, so it is left as it is: {error.strerror}") from None
    return copy


def _claim(path: Path) -> bool:
    try:
        os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o600))
    except FileExistsError:
        return False
    return True


def what_changed(copy: Path, path: Path, cluster: Cluster) -> list[str]:
    """Lines to print, once `path` describes `cluster`."""
    kept, new = f"The old {path} is kept as {copy}", read_config(path)
    try:
        old = read_config(copy)
        lines = differences(old.cluster(old.settings), cluster)
    except InputError:
        return [f"{kept}. It is no whole configuration, so it is not compared."]
    lines += [f"broker: {old.broker} -> {new.broker}"] * (old.broker != new.broker)
    for before, after in (old.security, new.security), (old.reading, new.reading):
        lines += [
            f"{key}: {before.get(key, 'not set')} -> {after.get(key, 'not set')}"
            for key in before | after
            if before.get(key) != after.get(key)
        ]
    if not lines:
        return [f"{kept}. It describes the same cluster."]
    advice = (
        f"`eigenwatch apply --config {path}` moves a running cluster to the new one."
        if old.name == new.name
        else f"Cluster {old.name} is untouched: `eigenwatch remove --config {copy}` deletes its topics."
    )
    return [f"{kept}. What differs:", *(f"  {line}" for line in lines), advice]
