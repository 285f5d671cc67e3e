"""Starts and stops the broker."""

import base64
import fcntl
import shutil
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from eigenwatch.errors import InputError, RunError
from eigenwatch_tools.broker import configuration
from eigenwatch_tools.broker.child_process import ChildProcess
from eigenwatch_tools.broker.jars import kafka_jars
from eigenwatch_tools.broker.ports import answers, claim_ports
from eigenwatch_tools.broker.programs import find_java

_START_SECONDS = 120
_STOP_SECONDS = 20


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class LocalBroker:
    """Apache Kafka on loopback, with its settings, log and topics in the folder `data`.

    Without `port` it takes a free one, and keeps that when started again. `properties` add to or replace
    Kafka's settings; the listener for clients is named CLIENT. `note` hears of slow steps.
    `format_arguments` go to Kafka's storage tool when the folder is new, as `--add-scram` must.
    Brokers of one cluster share a `cluster_id`.
    """

    def __init__(
        self,
        data: Path,
        port: int | None = None,
        properties: Mapping[str, str] | None = None,
        note: Callable[[str], None] = lambda message: None,
        format_arguments: Sequence[str] = (),
        cluster_id: str | None = None,
        heap_megabytes: int = 512,
    ) -> None:
        self._data = data.absolute()
        self._port = port
        self._properties = dict(properties or {})
        self._note = note
        self._format_arguments = format_arguments
        self._cluster_id = cluster_id or new_cluster_id()
        self._heap_megabytes = heap_megabytes
        self._process: ChildProcess | None = None
        self._held = ExitStack()
        self._storage = self._data / "topics"
        self._settings = self._data / "server.properties"
        self._console = self._data / "console.log"
        self.log = self._data / configuration.LOG_NAME

    @property
    def address(self) -> str:
        if not self._port:
            raise RuntimeError("the broker has no port until it is started")
        return f"{configuration.HOST}:{self._port}"

    @property
    def pid(self) -> int:
        """The id of the Java process."""
        return self._started().pid

    def start(self) -> None:
        """Returns when the broker answers."""
        if self._process is not None and self._process.running:
            raise RuntimeError("the broker is already running")
        self.kill()  # It may have died by itself, with the folder still locked.
        try:
            self._launch()
        except BaseException:
            self.kill()
            raise

    def wait(self) -> None:
        """Blocks while the broker runs. Unless interrupted, it ends with the reason that the broker did."""
        while self._started().running:
            time.sleep(0.2)
        raise self._failure("Kafka stopped by itself")

    def stop(self) -> None:
        """Shuts down cleanly, so that the next start has nothing to recover."""
        try:
            if self._process is not None:
                self._process.stop(_STOP_SECONDS)
        finally:
            self.kill()

    def kill(self) -> None:
        """Ends the broker at once, as a crash would."""
        if self._process is not None:
            self._process.kill()
            self._process = None
        self._held.close()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _launch(self) -> None:
        if "," in str(self._data):
            raise InputError(f"{self._data}: Kafka cannot use a data folder with a comma in its path")
        java = [find_java(), *configuration.JAVA_OPTIONS, "-Dlog4j2.configurationFile=logging.properties"]
        # A heap that starts smaller brings full collections, each of which holds up a round.
        java += [f"-Xms{self._heap_megabytes}m", f"-Xmx{self._heap_megabytes}m"]
        java += ["-cp", str(kafka_jars(self._note) / "*")]
        self._lock_data()
        self._port, controller_port = claim_ports(self._port)
        properties = configuration.server_properties(self._storage, self._port, controller_port)
        configuration.write_properties(self._settings, properties | self._properties)
        configuration.write_properties(self._data / "logging.properties", configuration.LOGGING)
        if not self._storage.is_dir():
            self._format_storage(java, properties | self._properties)
        self._process = ChildProcess([*java, "kafka.Kafka", self._settings.name], self._data, self._console)
        deadline = time.monotonic() + _START_SECONDS
        while not answers(self._port):
            if not self._process.running:
                raise self._failure("Kafka did not start")
            if time.monotonic() > deadline:
                raise self._failure(f"Kafka did not answer within {_START_SECONDS} s")
            time.sleep(0.05)

    def _lock_data(self) -> None:
        try:
            self._data.mkdir(parents=True, exist_ok=True)
            lock = self._held.enter_context((self._data / "broker.lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{self._data}: another broker is using this data folder") from None
        except OSError as error:
            raise InputError(f"{self._data}: cannot be the broker's data folder: {error.strerror}") from None

    def _format_storage(self, java: list[str], properties: Mapping[str, str]) -> None:
        """Formats a folder aside and renames it, so that an interruption leaves no half-made storage."""
        partial = self._storage.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        settings = self._data / "format.properties"
        configuration.write_properties(settings, {**properties, "log.dirs": str(partial)})
        tool = ["kafka.tools.StorageTool", "format", f"--cluster-id={self._cluster_id}", "--config", settings.name]
        status = ChildProcess([*java, *tool, *self._format_arguments], self._data, self._console).wait()
        settings.unlink()
        if status != 0:
            raise self._failure("Kafka could not format its storage")
        partial.rename(self._storage)

    def _started(self) -> ChildProcess:
        if self._process is None:
            raise RuntimeError("the broker is not running")
        return self._process

    def _failure(self, what: str) -> RunError:
        printed = self._console.read_text(errors="replace").strip().splitlines()
        cause = f": {printed[0]}" if printed else ""
        return RunError(f"{what}{cause}. See {self.log} and {self._console}")
