"""The checks that every sink must pass. A new sink needs a line in `RECEIVERS`, and then gets them all."""

import asyncio
import importlib
import inspect
import json
import pkgutil
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from eigenwatch._config.options import flag_of, variable_of
from eigenwatch.errors import InputError
from eigenwatch_tools.alerts import sinks
from eigenwatch_tools.alerts.sinks import SINKS, Sink, chosen_sinks
from eigenwatch_tools.alerts.sinks._http import HttpSink
from eigenwatch_tools.alerts.sinks.terminal import IncidentLines, JsonLines
from eigenwatch_tools.commands.alerts import command

HOSTILE = 'marker é"] \\\r\nX-Other: <13>1 \x1b[2J'


@contextmanager
def http_receiver(port):
    """Gives a function that lists the messages so far, as text."""
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            json.loads(body)
            messages.append("a header was injected" if "X-Other" in self.headers else body)
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield lambda: messages
        finally:
            server.shutdown()


@contextmanager
def udp_receiver(port):
    messages = []

    def received():
        with suppress(BlockingIOError):
            while True:
                messages.append(server.recv(65536).decode().replace("\ufeff", ""))
        return messages

    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.setblocking(False)
        server.bind(("127.0.0.1", port))
        yield received


@contextmanager
def program_receiver(port):
    with socket.create_server(("127.0.0.1", port)) as server:
        server.setblocking(False)
        messages = []

        def received():
            with suppress(BlockingIOError):
                while True:
                    with server.accept()[0] as connection, connection.makefile(encoding="utf-8") as lines:
                        messages.append(lines.read().removesuffix("\n"))
            return messages

        yield received


@pytest.fixture(autouse=True)
def forwarding_program(tmp_path, monkeypatch, free_address):
    """A program on the PATH that is named after the address to which it sends its input."""
    path = tmp_path / f"forward-to-{free_address}"
    path.write_text(f"#!/usr/bin/env bash\nLC_ALL=C\ncat >/dev/tcp/{free_address.replace(':', '/')}\n")
    path.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")


# For each sink of the table: a server of its kind, and how its address is written.
RECEIVERS = {
    "webhook": (http_receiver, "http://me:hush@{}/hush"),
    "syslog": (udp_receiver, "udp://{}"),
    "alertmanager": (http_receiver, "http://me:hush@{}/hush"),
    "exec": (program_receiver, "forward-to-{}"),
}
TERMINAL = {"json": JsonLines, "lines": lambda: IncidentLines(nodes=2)}
VARIANTS = {"webhook-per-incident": ("webhook", {"webhook_per": "incident-and-end"})}
each_in_the_table = pytest.mark.parametrize("name", SINKS)


def sink_and_receiver(name, address):
    name, flags = VARIANTS.get(name, (name, {}))
    receiver, form = RECEIVERS[name]
    [sink] = chosen_sinks("c", {name: form.format(address), **flags}, {})
    return sink, receiver(int(address.split(":")[1]))


async def send(sink, alerts):
    try:
        async with asyncio.timeout(20):
            for alert in alerts:
                await sink.take([alert])
            sink.flush()
            if sink.holding:
                await sink.tick()
        assert not sink.holding
    finally:
        await sink.close()


@pytest.fixture(params=[*SINKS, *VARIANTS, *TERMINAL])
def deliver(request, free_address, capsys):
    """Sends records through one sink, and gives the messages that arrive."""

    def through(*alerts):
        if request.param in TERMINAL:
            asyncio.run(send(TERMINAL[request.param](), alerts))
            return capsys.readouterr().out.splitlines()
        sink, receiver = sink_and_receiver(request.param, free_address)
        with receiver as received:
            asyncio.run(send(sink, alerts))
            return received()

    return through


def test_no_sink_escapes_these_checks():
    modules = [
        importlib.import_module(each.name) for each in pkgutil.iter_modules(sinks.__path__, f"{sinks.__name__}.")
    ]
    classes = {kind for module in modules for _, kind in inspect.getmembers(module, inspect.isclass)}
    written = {kind for kind in classes if issubclass(kind, Sink)} - {Sink, HttpSink}
    assert written == {*SINKS.values(), JsonLines, IncidentLines}
    assert RECEIVERS.keys() == SINKS.keys()


def test_only_the_terminal_is_given_silenced_incidents():
    assert [name for name, sink in SINKS.items() if sink.takes_silenced] == []
    assert [make().takes_silenced for make in TERMINAL.values()] == [True, True]


def test_firing_and_then_resolved_arrive(deliver, record):
    firing, resolved = deliver(record("a", feature="udp_53"), record("a", "resolved", feature="udp_53"))
    assert ("firing" in firing.lower(), "resolved" in firing.lower()) == (True, False)
    assert "resolved" in resolved.lower()
    assert "udp_53" in firing


@pytest.mark.parametrize(
    ("kind", "severity", "other"), [("residual", "warning", "critical"), ("structure", "critical", "warning")]
)
def test_the_records_severity_arrives_whatever_its_kind(deliver, record, kind, severity, other):
    messages = deliver(*[record("a", state) | {"kind": kind, "severity": severity} for state in ("firing", "resolved")])
    assert [(severity in message, other in message) for message in messages] == [(True, False)] * 2


@pytest.mark.parametrize("outcome", ["accepted", "superseded"])
def test_an_outcome_other_than_ending_arrives(deliver, record, outcome):
    firing, resolved = deliver(record("a") | {"outcome": None}, record("a", "resolved") | {"outcome": outcome})
    assert (outcome in firing, outcome in resolved) == (False, True)


@pytest.mark.parametrize(
    ("kind", "severity"), [("residual", "critical"), ("structure", "warning"), ("degraded", "warning")]
)
def test_a_record_with_no_severity_has_its_kinds_or_is_passed_on_as_written(request, deliver, record, kind, severity):
    [message] = deliver(alert := record("a") | {"kind": kind})
    if request.node.callspec.params["deliver"] in ("json", "webhook", "exec"):
        assert json.loads(message) == alert
    else:
        assert severity in message


def test_evidence_arrives_in_words_or_as_written(request, deliver, seen):
    alerts = [seen("east"), seen("east", "resolved", to={"198.51.100.8": 1})]
    messages = deliver(*alerts)
    if request.node.callspec.params["deliver"] in ("json", "webhook", "exec"):
        assert list(map(json.loads, messages)) == alerts
    else:
        words = "UDP from port 123 to 198.51.100.{}, 91,000 packets a second (usually 2,100), entering at east"
        assert [words.format(host) in message for host, message in zip((7, 8), messages, strict=True)] == [True] * 2


def test_hostile_text_stays_text(deliver, record):
    [message] = deliver(
        record(HOSTILE, incident=HOSTILE, feature=HOSTILE)
        | {"detail": HOSTILE, "severity": HOSTILE, "outcome": HOSTILE}
    )
    assert "marker é" in message
    assert message.isprintable()


def test_a_record_with_no_time_and_no_features_arrives(deliver, record):
    [message] = deliver(record("a") | {"kind": "degraded", "time": None, "share": 0.0, "features": []})
    assert "degraded" in message


@pytest.mark.parametrize(
    ("incident", "share", "detail", "words"),
    [
        ("degraded-clock-7-east", 1.0, "the clock of east is 30 s ahead", "warning  the clock of east is 30 s ahead"),
        ("degraded-expired-7-east", 1.0, "at least 9 slots expired", "warning  at east: at least 9 slots expired"),
        ("degraded-blind-7", 0.0, "no collector sends", "warning  no collector sends"),
    ],
)
def test_an_incident_without_features_says_what_and_where(request, deliver, record, incident, share, detail, words):
    fields = {"kind": "degraded", "score": 0.0, "features": [], "detail": detail}
    firing, resolved = (record("east", state, incident, share) | fields for state in ("firing", "resolved"))
    messages = deliver(firing, resolved := resolved | {"end_slot": 7})
    if request.node.callspec.params["deliver"] in ("json", "webhook", "exec"):
        assert list(map(json.loads, messages)) == [firing, resolved]
    else:
        assert f"FIRING    degraded  from slot 7  {words}" in messages[0]
        assert f"RESOLVED  degraded  at slot 7  {words}" in messages[1]


@pytest.mark.parametrize("name", [*SINKS, *VARIANTS])
def test_a_destination_that_is_down_is_tried_until_it_is_up(name, record, free_address, caplog):
    sink, receiver = sink_and_receiver(name, free_address)

    failure = "(exit status 1); trying again" if name == "exec" else "is not taking alerts (Connection refused)"

    async def work():
        sending = asyncio.ensure_future(send(sink, [record("a")]))
        while failure not in caplog.text:
            assert not (await asyncio.wait([sending], timeout=0.01))[0]
        with receiver as received:
            await sending
            return received()

    [message] = asyncio.run(work())
    assert "firing" in message.lower()
    assert name == "exec" or "is taking alerts again" in caplog.text
    assert "hush" not in caplog.text


@each_in_the_table
@pytest.mark.parametrize("address", ["ftp://me:hush@127.0.0.1/", "hush\n", "http://127.0.0.1:99999/hush"])
def test_a_bad_address_is_refused_by_its_source_and_not_quoted(name, address):
    for flags, environment, source in (
        ({name: address}, {}, flag_of(name)),
        ({}, {variable_of(name): address}, variable_of(name)),
    ):
        with pytest.raises(InputError, match=f"^{source} .*must be") as caught:
            list(chosen_sinks("c", flags, environment))
        assert "hush" not in str(caught.value)


@each_in_the_table
def test_a_variable_turns_it_on_and_an_empty_flag_turns_it_off(name, free_address):
    environment = {variable_of(name): RECEIVERS[name][1].format(free_address)}
    assert [type(sink) for sink in chosen_sinks("c", {}, environment)] == [SINKS[name]]
    assert list(chosen_sinks("c", {name: ""}, environment)) == []


@each_in_the_table
def test_its_options_are_flags_that_no_other_option_has(name):
    flags = [flag for parameter in command.params for flag in parameter.opts]
    assert {flags.count(flag_of(option)) for option in (name, *SINKS[name].options)} == {1}
    assert all(option.startswith(name) for option in SINKS[name].options)
