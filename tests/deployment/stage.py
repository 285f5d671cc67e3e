"""Runs Compose's commands as local processes. Mounts become folders, and each host's ports free ones on loopback."""

import json
import os
import re
import socket
import subprocess
import urllib.request
from contextlib import ExitStack

from eigenwatch_tools.broker import LocalBroker

from .definitions import BIN, CHECKOUT

_ADDRESS = re.compile(r"(?<![\w.-])(0\.0\.0\.0|127\.0\.0\.1|[a-z][\w.-]*)([:/])(\d{4,5})\b")


class Stage(ExitStack):
    def __init__(self, folder, containers):
        super().__init__()
        self.folder, self.containers = folder, containers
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
            host = container.name if match[1][0].isdigit() else match[1]
            assert host in self.containers, f"nothing is named {host}"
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
        broker = LocalBroker(self.folder / "kafka", self.port(name, client_port), properties)
        broker.start()
        self.callback(broker.kill)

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
