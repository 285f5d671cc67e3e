"""Runs containers' commands as local processes. Mounts become folders, and each host's ports free ones on loopback."""

import json
import os
import re
import socket
import subprocess
import urllib.request
from contextlib import ExitStack

from eigenwatch_tools.broker import LocalBroker
from support import wait_until

from .definitions import BIN, CHECKOUT

_ADDRESS = re.compile(r"(?<![\w.-])(0\.0\.0\.0|127\.0\.0\.1|[a-z][\w.-]*)([:/])(\d{4,5})\b")


class Stage(ExitStack):
    """`aliases` gives the host of a Service's name."""

    def __init__(self, folder, containers, aliases=None):
        super().__init__()
        self.folder, self.containers, self._aliases = folder, containers, aliases or {}
        self._ports, self._processes = {}, {}
        self.callback(lambda: print(*(f"--- {name}\n{self.log(name)}" for name in self._processes), sep="\n"))

    def port(self, host, port):
        while (host, port) not in self._ports:
            with socket.create_server(("127.0.0.1", 0)) as server:
                if (free := server.getsockname()[1]) not in self._ports.values():
                    self._ports[host, port] = free
        return self._ports[host, port]

    def volume(self, source):
        if source.startswith(("/", "./")):
            return CHECKOUT / source
        (folder := self.folder / "volumes" / source).mkdir(parents=True, exist_ok=True)
        return folder

    def local(self, container, text):
        """A name that no container has is an error, so nothing leaves loopback."""

        def address(match):
            host = container.host if match[1][0].isdigit() else self._aliases.get(match[1], match[1])
            assert host in self.containers or host in self._aliases.values(), f"nothing is named {host}"
            return f"127.0.0.1{match[2]}{self.port(host, int(match[3]))}"

        for target, source in container.mounts.items():
            if match := re.fullmatch(rf"(--[\w.]+=)?{target}(/.*)?", text):
                return f"{match[1] or ''}{self.volume(source)}{match[2] or ''}"
        return _ADDRESS.sub(address, text)

    def start_kafka(self, name, client_port):
        """The image turns each KAFKA_ variable into a setting in this way."""
        container = self.containers[name]
        properties = {
            key.removeprefix("KAFKA_").lower().replace("_", "."): self.local(container, text)
            for key, text in container.env.items()
            if key != "KAFKA_HEAP_OPTS"
        }
        # The local broker formats a folder of its own.
        assert properties.pop("log.dirs").startswith(str(self.folder)), "Kafka's data is not on a volume"
        self.start_broker(LocalBroker(self.folder / "kafka", self.port(name, client_port), properties))

    def start_broker(self, broker):
        broker.start()
        self.callback(broker.kill)

    def up(self, *names):
        """Starts these after all that they depend on."""
        needs = [need for name in names for need in self.containers[name].after.items()]
        if others := [other for other, _ in needs if other != "kafka"]:
            self.up(*others)
        for other, condition in needs:
            (self.wait_healthy if condition == "service_healthy" else self.wait_done)(other)
        for name in names:
            if name not in self._processes:
                self.start(name)

    def start(self, name, program=()):
        """`program` stands for the entry point of an image that is not ours."""
        container = self.containers[name]
        words = [*program, *(self.local(container, word) for word in container.command)]
        with (self.folder / f"{name}.log").open("w") as log:
            process = subprocess.Popen(words, env=self._env(container), cwd=self.folder, stdout=log, stderr=log)
        self._processes[name] = process
        self.callback(process.wait)
        self.callback(process.kill)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def wait_done(self, name):
        assert self._processes[name].wait(120) == 0, self.log(name)

    def wait_healthy(self, name):
        container = self.containers[name]
        assert container.probes

        def passes(probe):
            assert name not in self._processes or self._processes[name].poll() is None, self.log(name)
            if isinstance(probe, str):
                return _get(self.local(container, probe)) is not None
            words = [self.local(container, word) for word in probe]
            return subprocess.run(words, env=self._env(container), capture_output=True, check=False).returncode == 0

        wait_until(lambda: all(map(passes, container.probes)))

    def ask(self, host, port, path):
        """A JSON answer, or None while there is no server."""
        return json.loads(_get(f"http://127.0.0.1:{self.port(host, port)}{path}") or "null")

    def _env(self, container):
        env = {key: self.local(container, text) for key, text in container.env.items()}
        if "/tmp" in container.mounts:
            env["TMPDIR"] = self.local(container, "/tmp")
        return env | {"PATH": f"{BIN}:{CHECKOUT / 'deploy'}:{os.environ['PATH']}", "PYTHONUNBUFFERED": "1"}


def _get(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=10) as answer:
            return answer.read()
    except OSError:
        return None
