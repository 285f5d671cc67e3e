"""Runs a program for each alert record, one run at a time, with the record on its standard input.

Unlike a server, a program may fail on one record for ever. So its attempts are limited: otherwise the record that
would undo an earlier action might never get its turn.
"""

import asyncio
import os
import shutil
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, cast

import orjson

from eigenwatch._config.options import Option, between, text, variable_of, whole
from eigenwatch_tools.alerts.lines import printable
from eigenwatch_tools.alerts.sinks._base import NotTaken, Sink, log, pauses
from eigenwatch_tools.recent import Recent
from eigenwatch_tools.records import Document

_MOST_OUTPUT_BYTES = 2000  # of a run, for the log
_REMEMBERED = 200_000
_EXIT_SECONDS = 1.0  # how long to wait for a killed program to be gone


def _find_program(name: str) -> Path:
    if found := shutil.which(text(name)):
        return Path(found).absolute()
    if os.path.isfile(name):  # noqa: PTH113 - pathlib raises on a name that is too long
        if os.access(name, os.X_OK):
            raise ValueError("it must be on PATH, or a path: write ./ before a file of this folder")
        raise ValueError("it must be executable, and this file is not: see chmod +x")
    raise ValueError("it must be a program's path or a name on PATH, without arguments, and there is no such program")


class Program(Sink):
    options: ClassVar = {
        "exec": Option(
            _find_program,
            "PROGRAM",
            "Also run this for each record, without a shell, with the record as JSON on standard input.",
            secret=True,
        ),
        "exec_timeout": Option(
            between(0, 86_400), "SECONDS", "Kill a run, and its process group, after this long.", 30
        ),
        "exec_attempts": Option(whole(1, 1_000_000), "COUNT", "Give up on a record after this many failed runs.", 6),
    }

    def __init__(self, cluster: str, path: Path, timeout_seconds: float, attempts: int) -> None:
        self._path, self._timeout_seconds, self._attempts = path, timeout_seconds, attempts
        self._name = printable(path.name)
        self._resolved = Recent[None](_REMEMBERED)
        # Our own variables hold Kafka's passwords and the other sinks' URLs.
        self._environment = {name: value for name, value in os.environ.items() if not name.startswith(variable_of(""))}
        self._environment[variable_of("cluster")] = cluster

    async def take(self, alerts: Sequence[Document]) -> None:
        for alert in alerts:
            key = repr((alert["incident"], alert["node"]))
            if alert["state"] == "resolved":
                self._resolved[key] = None
            elif key in self._resolved:
                continue  # A node that restarts sends both again, and the second would be dropped as a repeat.
            await self._deliver(alert)

    async def _deliver(self, alert: Document) -> None:
        record = printable(alert["id"][:200])
        for attempt, pause in enumerate(pauses(), 1):
            try:
                return await self._run(orjson.dumps(alert) + b"\n")
            except NotTaken as cause:
                if attempt == self._attempts:
                    return log.error("%s failed on %s (%s); giving up on that record", self._name, record, cause)
                log.warning("%s failed on %s (%s); trying again", self._name, record, cause)
            await asyncio.sleep(pause)
        return None

    async def _run(self, line: bytes) -> None:
        try:
            process, run = await asyncio.get_running_loop().subprocess_exec(
                _Run, self._path, stderr=subprocess.STDOUT, env=self._environment, start_new_session=True
            )
        except OSError as error:
            raise NotTaken(f"it did not start: {error.strerror}; check it and its #! line") from None
        try:
            stdin = cast(asyncio.WriteTransport, process.get_pipe_transport(0))
            stdin.write(line)
            stdin.close()
            await asyncio.wait([run.finished], timeout=self._timeout_seconds)
            status = process.get_returncode()
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.get_pid(), signal.SIGKILL)
            await asyncio.wait([run.exited], timeout=_EXIT_SECONDS)
            with suppress(PermissionError):  # it has become another user
                process.close()
        for said in filter(None, run.output.decode(errors="replace").splitlines()):
            log.warning("%s: %s", self._name, printable(said))
        if status is None:
            raise NotTaken(f"killed after {self._timeout_seconds:g} s")
        if status:
            raise NotTaken(f"exit status {status}" if status > 0 else f"ended by signal {-status}")


class _Run(asyncio.SubprocessProtocol):
    """Keeps the end of a run's output. It is `finished` once the program has exited and its output is closed."""

    def __init__(self) -> None:
        self.output = b""
        self.exited, self.finished = asyncio.Future[None](), asyncio.Future[None]()

    def pipe_data_received(self, fd: int, data: bytes | str) -> None:
        self.output = (self.output + cast(bytes, data))[-_MOST_OUTPUT_BYTES:]

    def process_exited(self) -> None:
        self.exited.set_result(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self.finished.set_result(None)
