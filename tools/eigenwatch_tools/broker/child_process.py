"""Child processes that cannot outlive this one, however it ends.

The child leads a process group of its own, in which a shell waits on a pipe from us. When we die, even by
SIGKILL, the kernel closes the pipe and the shell kills the group. Linux's parent-death signal would not do:
it fires when the thread that started the child ends.
"""

import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

_RUN_WATCHED = 'exec 3<&0; (read -r _ <&3; kill -KILL 0) & exec "$@" </dev/null 3<&-'


class ChildProcess:
    """Runs `command` in `folder`, with all that it prints in the file `output`."""

    def __init__(
        self, command: Sequence[str], folder: Path, output: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        with output.open("wb") as sink:
            self._process = subprocess.Popen(
                ["/bin/sh", "-c", _RUN_WATCHED, "sh", *command],
                cwd=folder,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=sink,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def wait(self) -> int:
        """The exit status. An interrupted wait kills the process."""
        try:
            return self._process.wait()
        finally:
            self.kill()

    def stop(self, timeout_seconds: float) -> None:
        """Asks the process to end, and kills it after `timeout_seconds` seconds."""
        try:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(timeout_seconds)
        finally:
            self.kill()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        self._process.stdin.close()
