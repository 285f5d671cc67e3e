"""The checkout's Compose file, run as a project of its own that no variable or .env file of the user's reaches."""

import json
import os
import secrets
import subprocess
import time
import urllib.request
from functools import cache
from pathlib import Path

import pytest

from live import LiveCluster
from support import traffic

CHECKOUT = Path(__file__).resolve().parents[2]
WORKERS = ("worker-0", "worker-1", "worker-2")
OWN_FEED = {"FEATURES": "f0,f1,f2,f3,f4,f5", "EIGENWATCH_NODES": "3", "EIGENWATCH_TRAIN": "200"}
FLOOD = slice(400, 420)

_USERS_VARIABLES = (
    *("COMPOSE_FILE", "COMPOSE_PROFILES", "COMPOSE_ENV"),
    *("EIGENWATCH_", "FEATURES", "INTERFACE", "SITE", "TRACE", "WORKER_"),
)
# The worker is the one child of the container's init process.
_KILL_WORKER = 'kill -9 "$(grep -ls "^PPid:.1$" /proc/[0-9]*/status | cut -d/ -f3)"'


class Stack:
    """On leaving, its containers and volumes are removed."""

    def __init__(self, engine, **variables):
        self.engine, self.files = engine, [CHECKOUT / "docker-compose.yml"]
        self._project = f"eigenwatch-test-{secrets.token_hex(4)}"
        self._env = {key: text for key, text in os.environ.items() if not key.startswith(_USERS_VARIABLES)} | variables

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        print(self.run("logs", "--tail", "40", check=False).stdout)  # shown if the test fails
        self.run("down", "--volumes", "--timeout", "0")

    def run(self, *arguments, check=True):
        files = [word for file in self.files for word in ("--file", file)]
        words = [*_compose(self.engine), "--project-name", self._project, "--env-file", os.devnull, *files, *arguments]
        done = subprocess.run(words, env=self._env, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        assert done.returncode == 0 or not check, done.stderr
        return done

    def up(self, *services):
        self.run("up", "--detach", *services)

    def change(self, *services, **variables):
        """Gives what `init` has said. Under Podman 4.3, a whole `up` would replace all that is on Compose's network."""
        self._env |= variables
        self.up("--no-deps", "init", *services)
        assert self.exit_code("init") == 0
        return self.log("init")

    def starts(self, *services):
        """Differs if any of them has been replaced or restarted."""
        containers = self.run("ps", "--quiet", *services).stdout.split()
        found = json.loads(subprocess.check_output([self.engine, "inspect", *containers]))
        assert len(found) == len(services)
        return {one["Id"]: one["State"]["StartedAt"] for one in found}

    def log(self, service):
        done = self.run("logs", "--no-log-prefix", service)
        return done.stdout + done.stderr

    def lines(self, service, word):
        return [line for line in self.log(service).splitlines() if word in line]

    def inspect(self, service):
        container = self.run("ps", "--all", "--quiet", service).stdout.strip()
        return json.loads(subprocess.check_output([self.engine, "inspect", container]))[0]

    def exit_code(self, service):
        eventually(lambda: not self.inspect(service)["State"]["Running"])
        return self.inspect(service)["State"]["ExitCode"]

    def crash(self, worker):
        """From within, since an engine does not restart a container that it was told to kill."""
        self.run("exec", "-T", worker, "sh", "-c", _KILL_WORKER, check=False)

    def from_the_host(self, folder):
        """Kafka clients on the published port, as a user's collectors are."""
        (folder / "cluster.toml").write_text(self.run("exec", "-T", "alerts", "cat", "/cluster/cluster.toml").stdout)
        return LiveCluster("127.0.0.1:9092", folder)


def live_page(path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:8080{path}", timeout=10) as answer:
        return answer.read().decode()


def flooded():
    """A feed whose f1 is tenfold in FLOOD."""
    data = traffic(flood=slice(0, 0))
    data[FLOOD, 1] *= 10
    return data


def eventually(condition, seconds=240):
    """Asks once a second, since each question starts a program."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(1)
    return result


@cache
def _compose(engine):
    if subprocess.run([engine, "compose", "version"], capture_output=True).returncode == 0:
        return (engine, "compose")
    if engine == "podman" and "podman" in os.environ.get("DOCKER_HOST", ""):
        return ("docker-compose",)
    return pytest.fail(
        f"`{engine} compose` does not work. A Podman without it needs docker-compose, and its socket in DOCKER_HOST",
        pytrace=False,
    )
