"""Runs the command line in a fork of a process that has imported the libraries, which saves most of its start.

The fork imports the product itself, writes to pipes and exits as any process does. What Python and the libraries
read when they start is fixed in the server, so `can_fork` leaves any call that changes it to a new process.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

_LIBRARIES = (
    *("aiohttp.web", "aiokafka.admin", "click", "faust.app.base", "faust.transport.drivers.aiokafka"),
    *("networkx", "numpy.random", "orjson", "prometheus_client", "tqdm"),
)
# The product reads the first after the fork. Pytest and scikit-learn set the others as they go.
_FREE_VARIABLES = ("EIGENWATCH_", "PYTEST_", "KMP_")
_NETWORK = Path("/proc/thread-self/ns/net")


def _surroundings(environment):
    fixed = {name: value for name, value in environment.items() if not name.startswith(_FREE_VARIABLES)}
    return fixed, _NETWORK.readlink()


_USUAL = _NETWORK.exists() and _surroundings(os.environ)  # only on Linux are these libraries safe to fork
# Two take turns, so that runs which a test compares differ in their hash seeds, as new processes do.
_idle = deque([None, None])


def can_fork(environment):
    return bool(_USUAL and _idle) and _surroundings(environment) == _USUAL


def run_forked(command, arguments, environment, timeout):
    """As `subprocess.run([*command, *arguments])` with captured text, where `command` is `python -m MODULE`."""
    server = _idle.popleft()
    try:
        server = server or _Server(environment)
        return server.run(command, arguments, environment, timeout)
    except BaseException:
        server = None  # its answer may still be on the way
        raise
    finally:
        _idle.append(server)


class _Server:
    def __init__(self, environment):
        self._line, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            words = [sys.executable, "-P", __file__, str(theirs.fileno())]
            self._process = subprocess.Popen(words, env=environment, pass_fds=[theirs.fileno()], stdout=subprocess.PIPE)
        atexit.register(self._close)

    def run(self, command, arguments, environment, timeout):
        words = [*command, *arguments]
        request = json.dumps([command[-1], arguments, environment, str(Path.cwd())]).encode()
        with ExitStack() as held, ThreadPoolExecutor() as pool:
            readers, writers = zip(os.pipe(), os.pipe(), strict=True)
            outputs = [pool.submit(held.enter_context(os.fdopen(reader)).read) for reader in readers]
            try:
                socket.send_fds(self._line, [request], [0, *writers])
            finally:
                for writer in writers:
                    os.close(writer)
            self._line.settimeout(None)
            pid = int(self._line.recv(32))
            try:
                self._line.settimeout(timeout)
                status = int(self._line.recv(32))
            except BaseException as error:
                os.kill(pid, signal.SIGKILL)
                if isinstance(error, TimeoutError):
                    raise subprocess.TimeoutExpired(words, timeout) from None
                raise
            return subprocess.CompletedProcess(words, status, *(output.result() for output in outputs))

    def _close(self):
        self._line.close()
        self._process.kill()
        self._process.communicate()


def _serve(line):
    """Returns only in a fork, with its request."""
    while True:
        request, streams, _, _ = socket.recv_fds(line, 1 << 20, 3)
        if not request:
            sys.exit()
        if (pid := os.fork()) == 0:
            for number, stream in enumerate(streams):
                os.dup2(stream, number)
        for stream in streams:
            os.close(stream)
        if pid == 0:
            return json.loads(request)
        line.send(b"%d" % pid)
        line.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


def _main():
    gc.disable()
    for library in _LIBRARIES:
        importlib.import_module(library)
    gc.freeze()
    gc.enable()
    with socket.socket(fileno=int(sys.argv[1])) as line:
        module, sys.argv[1:], environment, folder = _serve(line)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.path.insert(0, folder)
    runpy.run_module(module, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _main()
