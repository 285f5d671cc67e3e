"""Fetches Kafka's jars with Maven, once, into the user's cache folder."""

import fcntl
import hashlib
import os
import shutil
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from eigenwatch.errors import RunError
from eigenwatch_tools.broker.child_process import ChildProcess
from eigenwatch_tools.broker.programs import find_maven

_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


def kafka_jars(note: Callable[[str], None]) -> Path:
    """The folder of jars. It appears by one rename, so if it exists it is whole."""
    pom = files(__package__).joinpath("pom.xml").read_bytes()
    jars = _cache_folder() / f"kafka-{hashlib.sha256(pom).hexdigest()[:12]}"
    if jars.is_dir():
        return jars
    maven = find_maven()
    jars.parent.mkdir(parents=True, exist_ok=True)
    note(f"Fetching Apache Kafka (about 45 MB, only this once) into {jars}")
    with jars.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.is_dir():  # Whoever held the lock may have fetched them.
            _fetch(maven, pom, jars)
    return jars


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "eigenwatch"


def _fetch(maven: str, pom: bytes, jars: Path) -> None:
    work_folder = jars.with_suffix(".partial")
    shutil.rmtree(work_folder, ignore_errors=True)
    work_folder.mkdir()
    (work_folder / "pom.xml").write_bytes(pom)
    log = work_folder / "maven.log"
    # Without --update-snapshots, Maven remembers a failed download for a day.
    options = ["--batch-mode", "--strict-checksums", "--update-snapshots"]
    command = [maven, *options, _COPY_JARS, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
    if ChildProcess(command, work_folder, log).wait() != 0:
        raise RunError(
            f"Maven could not fetch Apache Kafka. Check the network and ~/.m2/settings.xml; its log is {log}"
        )
    (work_folder / "jars").rename(jars)
    shutil.rmtree(work_folder)
