"""One small judged cluster, and real servers to deliver to, all on loopback."""

import json
import shutil
import socket
import subprocess
import threading
import urllib.request
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pytest

from live import LiveCluster
from support import traffic, wait_until


def _free_address():
    with socket.create_server(("127.0.0.1", 0)) as held:
        return f"127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def free_address():
    return _free_address()


@pytest.fixture(scope="session")
def judged(kafka, tmp_path_factory):
    """Three nodes that have judged a flood in f1 and a gap in f0, and whose worker still serves `.http`."""
    flags = ["--features", "f0,f1,f2,f3,f4,f5", "--nodes", 3, "--train", 200, "--slot", "1s"]
    with LiveCluster(kafka, tmp_path_factory.mktemp("judged"), *flags) as cluster:
        cluster.http = _free_address()
        cluster.start("node", "--http", cluster.http)
        data = traffic()
        data[480:520, 0] = float("nan")
        cluster.feed(data, 0, len(data))
        cluster.end(len(data))
        cluster.judgement = cluster.final_alerts()
        yield cluster


@pytest.fixture
def record():
    def make(node, state="firing", incident="residual-7", share=0.1, feature="tcp"):
        return {
            "schema": 1,
            "id": f"{incident}/{node}/{state}",
            "incident": incident,
            "node": node,
            "kind": "residual",
            "state": state,
            "start_slot": 7,
            "end_slot": None if state == "firing" else 9,
            "time": "2006-11-01T00:00:00.000Z",
            "score": 3.0,
            "share": share,
            "features": [{"name": feature, "share": share, "observed": 9, "expected": 1}],
        }

    return make


@pytest.fixture
def seen(record):
    """A site's record with evidence, which by default is the reflection flood of the docs."""

    def make(site, state="firing", incident="residual-7", share=0.1, to=None, sent_by=None, **changes):
        def addresses(shares):
            return [{"address": address, "share": part} for address, part in shares.items()]

        evidence = {
            "vector": "UDP from port 123",
            "packets_per_second": 91000,
            "bits_per_second": 340_000_000,
            "usual_packets_per_second": 2100,
            "destinations": addresses({"198.51.100.7": 0.97} if to is None else to),
            "sources": addresses({"203.0.113.9": 0.02} if sent_by is None else sent_by),
            "destination_ports": [{"protocol": "udp", "port": 80, "share": 0.4}],
            "source_ports": [{"protocol": "udp", "port": 123, "share": 0.99}],
        }
        return record(site, state, incident, share, f"{site}/udp") | {"evidence": evidence | changes}

    return make


@pytest.fixture
def program(tmp_path):
    """Writes a shell script that runs in `tmp_path`, and gives its path."""

    def write(script, name="act"):
        path = tmp_path / name
        path.write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{script}\n")
        path.chmod(0o755)
        return str(path)

    return write


class Server:
    """Prometheus or Alertmanager."""

    def __init__(self, program, folder, *flags):
        self.url = f"http://{(address := _free_address())}"
        with (folder / f"{program}.log").open("w") as log:
            words = [program, f"--web.listen-address={address}", *flags]
            self.process = subprocess.Popen(words, cwd=folder, stdout=log, stderr=log)

    def get(self, path):
        with urllib.request.urlopen(self.url + path, timeout=30) as response:
            return json.load(response)

    def is_ready(self):
        assert self.process.poll() is None
        with suppress(OSError), urllib.request.urlopen(f"{self.url}/-/ready", timeout=30):
            return True
        return False


@pytest.fixture
def serve(tmp_path):
    servers = []

    def start(program, *flags):
        if not shutil.which(program):
            pytest.skip(f"needs Debian's package {program}")
        servers.append(Server(program, tmp_path, *flags))
        wait_until(servers[-1].is_ready)
        return servers[-1]

    yield start
    for server in servers:
        server.process.kill()
        server.process.wait()


@pytest.fixture
def alertmanager(serve, pytestconfig):
    config = pytestconfig.rootpath / "deploy/monitoring/alertmanager.yml"
    return serve("prometheus-alertmanager", f"--config.file={config}", "--storage.path=.", "--cluster.listen-address=")


_RSYSLOG = """
global(workDirectory="{folder}")
module(load="imuxsock" SysSock.Use="off")
module(load="imudp")
module(load="imtcp")
input(type="imuxsock" Socket="{folder}/log")
input(type="imudp" address="127.0.0.1" port="{port}")
input(type="imtcp" address="127.0.0.1" port="{port}")
template(name="parts" type="list" option.jsonf="on") {{
    property(outname="program" name="programname" format="jsonf")
    property(outname="pid" name="procid" format="jsonf")
    property(outname="host" name="hostname" format="jsonf")
    property(outname="priority" name="pri-text" format="jsonf")
    property(outname="msgid" name="msgid" format="jsonf")
    property(outname="data" name="structured-data" format="jsonf")
    property(outname="text" name="msg" format="jsonf")
}}
if $inputname != "rsyslogd" then action(type="omfile" file="{folder}/parsed" template="parts")
"""


@pytest.fixture
def rsyslog():
    """rsyslogd with its default parsers, on a socket and a port of its own. `lines()` is what it has parsed."""
    if not (program := shutil.which("rsyslogd") or shutil.which("rsyslogd", path="/usr/sbin")):
        pytest.skip("needs Debian's package rsyslog")
    with TemporaryDirectory() as name:  # the path of a socket must be short
        folder, address = Path(name), _free_address()
        (folder / "conf").write_text(_RSYSLOG.format(folder=folder, port=address.split(":")[1]))
        (folder / "parsed").touch()

        def lines():
            return [json.loads(line) for line in (folder / "parsed").read_bytes().split(b"\n")[:-1]]

        process = subprocess.Popen([program, "-n", "-f", folder / "conf", "-i", folder / "pid"])
        try:
            wait_until(lambda: (folder / "pid").exists() and (folder / "log").exists())
            addresses = {"local": f"{folder}/log", "udp": f"udp://{address}", "tcp": f"tcp://{address}"}
            yield SimpleNamespace(addresses=addresses, lines=lines)
        finally:
            process.kill()
            process.wait()


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        accepted = len(self.server.taken) < self.server.room
        (self.server.taken if accepted else self.server.refused).append((body, self.headers, self.path))
        self.send_response(204 if accepted else 503)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def webhook():
    """Takes `room` records and refuses the rest."""
    with HTTPServer(("127.0.0.1", 0), _Hook) as server:
        server.taken, server.refused, server.room = [], [], float("inf")
        server.address = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()
