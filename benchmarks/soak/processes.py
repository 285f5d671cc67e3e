"""The broker, the workers and the operator's commands, as real processes."""

import asyncio
import os
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from benchmarks.soak.plan import WORKERS
from eigenwatch.errors import RunError
from eigenwatch_tools.broker import LocalBroker
from eigenwatch_tools.broker.child_process import ChildProcess

_PROGRAM = [sys.executable, "-m", "eigenwatch_tools"]
_COMMAND_SECONDS = 120

# A week passes in minutes, so the broker must delete and compact in seconds.
_HURRIED = {
    "log.retention.check.interval.ms": "1000",
    "log.cleaner.backoff.ms": "1000",
    "log.segment.delete.delay.ms": "1000",
}
SETTLE_SECONDS = 2.5  # in which it gets to do both


def hurried_broker(folder: Path) -> LocalBroker:
    return LocalBroker(folder, properties=_HURRIED)


def disk_bytes(folder: Path) -> int:
    """Without the segments that Kafka has dropped and will unlink in a few real seconds."""
    total = 0
    for path in folder.glob("topics/*/*"):
        with suppress(FileNotFoundError):  # the broker has just deleted it
            total += 512 * path.stat().st_blocks * (path.suffix != ".deleted")
    return total


class Processes:
    """Their configuration and logs are in `folder`."""

    def __init__(self, folder: Path) -> None:
        self.config = folder / "cluster.toml"
        self._folder, self._numbers = folder, count()
        self._workers: dict[int, tuple[ChildProcess, Path]] = {}
        # The user's variables could name another broker or other settings.
        self._environment = {name: value for name, value in os.environ.items() if not name.startswith("EIGENWATCH_")}

    async def command(self, *words: str) -> None:
        process, log = self._start(words[0], *words)
        try:
            async with asyncio.timeout(_COMMAND_SECONDS):
                status = await asyncio.to_thread(process.wait)
        except TimeoutError:
            raise RunError(f"`eigenwatch {words[0]}` took over {_COMMAND_SECONDS} s: see {log}") from None
        finally:
            process.kill()
        if status:
            raise RunError(f"`eigenwatch {words[0]}` ended with status {status}: see {log}")

    def start_worker(self, worker: int) -> None:
        words = ("node", "--shard", f"{worker}/{WORKERS}", "--config", str(self.config))
        self._workers[worker] = self._start(f"worker{worker}", *words)

    def kill_worker(self, worker: int) -> None:
        self.require_running()
        self._workers.pop(worker)[0].kill()

    def require_running(self) -> None:
        for worker, (process, log) in self._workers.items():
            if not process.running:
                raise RunError(f"worker {worker} ended by itself, with status {process.wait()}: see {log}")

    def memory_bytes(self) -> dict[int, int]:
        """The resident set of each worker that is up."""
        self.require_running()
        sizes = {worker: Path(f"/proc/{one.pid}/statm").read_text() for worker, (one, _) in self._workers.items()}
        return {worker: int(pages.split()[1]) * os.sysconf("SC_PAGE_SIZE") for worker, pages in sizes.items()}

    def close(self) -> None:
        while self._workers:
            self._workers.popitem()[1][0].kill()

    def _start(self, name: str, *words: str) -> tuple[ChildProcess, Path]:
        log = self._folder / f"{next(self._numbers):03}-{name}.log"
        return ChildProcess([*_PROGRAM, *words], self._folder, log, self._environment), log
