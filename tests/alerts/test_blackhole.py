"""The blackhole example, against two real GoBGP daemons that peer on loopback."""

import asyncio
import json
import os
import shutil
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest

from eigenwatch_tools.alerts.sinks import chosen_sinks
from support import wait_until

EXAMPLE = Path(__file__).parents[2] / "examples/blackhole.py"
A, B = "198.51.100.7", "198.51.100.8"
DAEMON = """
[global.config]
as = 64512
router-id = "192.0.2.{number}"
port = {listens}
local-address-list = ["127.0.0.1"]
[[neighbors]]
config = {{ neighbor-address = "127.0.0.1", peer-as = 64512 }}
transport.config = {{ passive-mode = {passive}, remote-port = {port}, local-address = "127.0.0.1" }}
timers.config = {{ connect-retry = 1 }}
afi-safis = [{{ config = {{ afi-safi-name = "ipv4-unicast" }} }}, {{ config = {{ afi-safi-name = "ipv6-unicast" }} }}]
"""


class GoBgp:
    def __init__(self, port):
        self.command = ["gobgp", "--host", "127.0.0.1", "--port", str(port)]

    def ask(self, *words):
        return subprocess.run([*self.command, *words], capture_output=True, text=True, timeout=30).stdout

    def paths(self, family="ipv4"):
        return json.loads(self.ask("--json", "global", "rib", "-a", family))

    def routes(self):
        return {*self.paths(), *self.paths("ipv6")}


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    """The daemon that the example talks to, and a router that is its peer."""
    if not shutil.which("gobgpd"):
        pytest.skip("needs Debian's package gobgpd")
    folder = tmp_path_factory.mktemp("gobgp")
    with ExitStack() as held:
        port, *apis = (held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(3))
    with ExitStack() as running:
        for number, (api, listens) in enumerate(zip(apis, (-1, port), strict=True), 1):
            file = folder / f"{number}.toml"
            file.write_text(DAEMON.format(number=number, listens=listens, port=port, passive=json.dumps(listens > 0)))
            words = ["gobgpd", "--config-file", file, "--api-hosts", f"127.0.0.1:{api}", "--pprof-disable"]
            running.callback(running.enter_context(subprocess.Popen(words, stdout=subprocess.DEVNULL)).kill)
        ours, router = map(GoBgp, apis)
        wait_until(lambda: "127.0.0.1" in ours.ask("neighbor"))
        yield ours, router


@pytest.fixture
def gobgp(daemons):
    for family in ("ipv4", "ipv6"):
        daemons[0].ask("global", "rib", "-a", family, "del", "all")
    return daemons[0]


@pytest.fixture
def configure(gobgp, tmp_path, monkeypatch):
    """Writes the shipped settings with some changes. They always name this test's own daemon and state."""
    file = tmp_path / "blackhole.toml"
    monkeypatch.setenv("BLACKHOLE_CONFIG", str(file))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def write(**changes):
        settings = tomllib.loads(EXAMPLE.with_suffix(".toml").read_text())
        settings |= {"gobgp": gobgp.command, "state": str(tmp_path / "state.json")} | changes
        file.write_text("".join(f"{name} = {json.dumps(value)}\n" for name, value in settings.items()))

    write(enabled=True)
    return write


@pytest.fixture
def now(seen):
    def make(*arguments, severity="critical", outcome=None, **changes):
        time = datetime.now(UTC).isoformat().replace("+00:00", "Z")
        return seen(*arguments, **changes) | {"time": time, "severity": severity, "outcome": outcome}

    return make


def act(*alerts, status=0):
    """Runs the example for each record, or with `sync` for None, and gives all that it says."""
    said = ""
    for alert in alerts:
        words = [EXAMPLE] if alert else [EXAMPLE, "sync"]
        done = subprocess.run(words, input=json.dumps(alert), capture_output=True, text=True, timeout=60)
        assert done.returncode == status, done.stderr
        said += done.stdout + done.stderr
    return said


def test_as_shipped_it_only_says_what_it_would_do(configure, gobgp, now):
    configure()
    assert act(now("east")) == f"would announce {A}/32\n"
    assert not gobgp.routes()
    assert act(now("east", "resolved")) == f"would withdraw {A}/32\n"


def test_a_route_stays_while_any_site_needs_it_and_repeats_change_nothing(configure, gobgp, now):
    assert act(now("east"), now("west"), now("east"), now("east", "resolved")) == f"announced {A}/32\n"
    assert gobgp.routes() == {f"{A}/32"}
    assert act(now("west", "resolved", to={B: 1}), now("east")) == f"withdrew {A}/32\n"
    assert not gobgp.routes()


def test_a_successor_keeps_the_route_unless_the_traffic_has_moved(configure, gobgp, now):
    def superseded(incident):
        return now("east", "resolved", incident, outcome="superseded")

    unclear = now("east", incident="second", severity="warning", to={B: 0.5, A: 0.5})
    assert act(now("east", incident="first"), superseded("first"), None, unclear) == f"announced {A}/32\n"
    assert act(superseded("second"), now("east", incident="third") | {"evidence": None}) == ""
    act(superseded("third"), now("east", incident="fourth", to={B: 1}))
    assert gobgp.routes() == {f"{B}/32"}
    act(now("east", "resolved", "fourth", outcome="accepted"))
    assert not gobgp.routes()


def test_a_route_is_withdrawn_if_no_successor_comes(configure, gobgp, now):
    configure(enabled=True, hand_over_seconds=0)
    act(now("east"), now("east", "resolved", outcome="superseded"))
    assert act(None) == f"withdrew {A}/32\n"
    assert not gobgp.routes()


def test_only_a_fresh_critical_record_with_a_clear_victim_of_ours_is_acted_on(configure, gobgp, now):
    assert act(now("a", severity="warning"), now("b", to={A: 0.6, B: 0.4}), now("c", "resolved")) == ""
    assert "older than" in act(now("d") | {"time": "2024-01-15T12:00:00.000Z"})
    assert "outside networks" in act(now("e", to={"203.0.113.9": 1}))
    assert "whole prefix" in act(now("f", to={"2001:db8:1::/48": 1}))
    assert not gobgp.routes()


def test_protected_addresses_are_never_blocked_nor_a_prefix_that_holds_one(configure, gobgp, now):
    configure(enabled=True, block_prefixes=True, most_routes=1)
    for victim in ("198.51.100.1", "198.51.100.53", "198.51.100.0/24"):
        assert "overlaps never_block" in act(now("east", to={victim: 1}))
    assert "most_routes" in act(now("east", to={"2001:db8:1::/48": 1}), now("west"))
    assert gobgp.routes() == {"2001:db8:1::/48"}
    configure(enabled=True, block_prefixes=True, never_block=["2001:db8:1::53"])
    act(None)
    assert not gobgp.routes()


def test_someone_elses_route_for_the_same_address_is_left_alone(configure, gobgp, now):
    gobgp.ask("global", "rib", "add", f"{A}/32", "nexthop", "192.0.2.77")
    [theirs] = gobgp.paths()[f"{A}/32"]
    assert "withdrew" in act(now("east"), now("east", "resolved"))
    assert [path["attrs"] for path in gobgp.paths()[f"{A}/32"]] == [theirs["attrs"]]


def test_sync_repairs_a_failure_and_a_lost_route_and_ends_an_overdue_one(configure, gobgp, now):
    configure(enabled=True, gobgp=["false"])
    assert "did not take" in act(now("east"), status=1)
    configure(enabled=True, longest_seconds=0)
    act(now("west", to={B: 1}))
    assert gobgp.routes() == {f"{A}/32", f"{B}/32"}
    gobgp.ask("global", "rib", "del", "all")
    assert not gobgp.routes()
    assert act(None) == f"withdrew {B}/32\n"
    assert gobgp.routes() == {f"{A}/32"}


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"enabled": "false"}, "enabled must be"),
        ({"never_block": [f"{A}/24"]}, "host bits"),
        ({"never_blok": [A]}, "never_blok"),
    ],
)
def test_a_bad_setting_is_named_and_nothing_is_blocked(configure, gobgp, now, setting, cause):
    configure(**{"enabled": True} | setting)
    [line] = act(now("east"), status=1).splitlines()
    assert cause in line
    assert not gobgp.routes()


# It comes last, since GoBGP waits some seconds before it first connects to a peer.
def test_through_the_sink_a_peer_learns_the_route_and_loses_it(configure, daemons, now):
    _, router = daemons
    wait_until(lambda: "Establ" in router.ask("neighbor"))
    [sink] = chosen_sinks("c", {"exec": str(EXAMPLE)}, {})
    asyncio.run(sink.take([now("east"), now("west", to={"2001:db8::7": 1})]))
    wait_until(lambda: router.routes() == {f"{A}/32", "2001:db8::7/128"})
    [path] = router.paths()[f"{A}/32"]
    attributes = {key: value for attribute in path["attrs"] for key, value in attribute.items()}
    # BLACKHOLE of RFC 7999, and NO_EXPORT of RFC 1997.
    assert (attributes["communities"], attributes["nexthop"]) == ([0xFFFF029A, 0xFFFFFF01], "192.0.2.1")
    asyncio.run(sink.take([now("east", "resolved"), now("west", "resolved")]))
    wait_until(lambda: not router.routes())
