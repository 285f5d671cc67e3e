"""The command on a real broker: through restarts, an outage, and a second collector."""

import re
import secrets
import shutil
import subprocess
import time
from contextlib import ExitStack

import pytest

from eigenwatch_tools.broker import LocalBroker
from support import COMMAND, eigenwatch, wait_until
from traces.building import pcap

from .helpers import PCAP_HEADER, Endpoints, capture, expected, frames, sent, udp


class Sites(ExitStack):
    def __init__(self, broker, folder, *flags):
        super().__init__()
        self.broker, self.folder, self.name = broker, folder, f"c{secrets.token_hex(4)}"
        self.config = folder / "cluster.toml"
        place = ["--broker", broker, "--cluster", self.name, "--out", self.config]
        eigenwatch("init", "--sites", "east,west", *place, *flags)

    def words(self, *arguments, node="east", state="state"):
        place = ["--config", self.config, "--node", node, "--state", self.folder / state, "--http", "0"]
        return [str(word) for word in ("collect", *arguments, *place)]

    def start(self, *arguments, **choices):
        with (path := self.folder / f"{secrets.token_hex(4)}.log").open("w") as log:
            words = [*COMMAND, *self.words(*arguments, **choices)]
            process = self.enter_context(subprocess.Popen(words, stdin=subprocess.PIPE, stderr=log, bufsize=0))
        self.callback(process.kill)
        self.callback(lambda: print(path.read_text()))  # shown if the test fails
        process.log, process.http = path.read_text, Endpoints(path.read_text)
        return process

    def sent(self, node="east", feature="packets"):
        return sent(self.broker, self.name, node, feature)


def test_a_file_is_sent_once_even_if_the_state_is_lost_and_none_of_it_overflows_the_spool(kafka, tmp_path):
    with Sites(kafka, tmp_path, "--feature-set", "sizes") as sites:
        for stop in 100, 1000:
            (path := tmp_path / "a.pcap").write_bytes(capture(0, stop))
            eigenwatch(*sites.words(path, "--spool-size", "150kB"))
            shutil.rmtree(tmp_path / "state")
        assert sites.sent(feature="udp") == list(expected(range(1, 999)).items())


def test_a_killed_collector_of_a_folder_goes_on_with_no_slot_lost_or_repeated(kafka, tmp_path):
    (folder := tmp_path / "captures").mkdir()
    with Sites(kafka, tmp_path) as sites:
        (folder / "0").write_bytes(capture(0, 20))
        first = sites.start(folder)
        wait_until(lambda: first.http.metric("sent_slots_total"))
        (folder / "1").write_bytes(capture(20, 2000))
        wait_until(lambda: first.http.metric("slots_total") > 17)
        first.kill()
        first.wait()
        (folder / "2").write_bytes(capture(2000, 2010))
        second = sites.start(folder)
        wait_until(lambda: len(sites.sent()) >= 2007)
        assert second.http.get("/readyz") == (200, "ok\n")
        second.terminate()
        assert second.wait(30) == 0
        assert sites.sent() == list(expected(range(1, 2008)).items())


def test_the_second_collector_of_a_node_stops_and_the_first_goes_on(kafka, tmp_path):
    def go_live(process):
        process.stdin.write(pcap([(time.time_ns() - 10**9, udp())]))

    with Sites(kafka, tmp_path, "--slot", "100ms") as sites:
        go_live(first := sites.start("-"))
        second = sites.start("-", state="elsewhere")
        wait_until(lambda: len(sites.sent()) > 20)
        go_live(second)
        assert second.wait(60) == 2
        assert "another collector is feeding node east" in second.log().splitlines()[-1]
        wait_until(lambda: "such as a second collector" in first.log())
        assert first.poll() is None


@pytest.mark.usefixtures("java_and_maven")
def test_it_rides_out_a_broker_that_is_killed_and_says_what_it_dropped(tmp_path):
    def feed(process, start, stop):
        process.stdin.write(pcap(frames(start, stop))[PCAP_HEADER * bool(start) :])
        wait_until(lambda: process.http.metric("slots_total") == stop - 3)

    broker = LocalBroker(tmp_path / "kafka")
    with ExitStack() as held:
        held.callback(broker.kill)
        broker.start()
        sites = held.enter_context(Sites(broker.address, tmp_path))
        feed(east := sites.start("-"), 0, 20)
        wait_until(lambda: east.http.metric("sent_slots_total") == 17)

        broker.kill()
        feed(east, 20, 40)
        feed(stopped := sites.start("-", "--spool-size", "50kB", node="west"), 0, 1000)
        dropped = int(stopped.http.metric("dropped_slots_total"))
        stopped.terminate()
        assert stopped.wait(30) == 0
        assert re.search(rf"dropped from the full spool: .* \({dropped} in all\)", stopped.log())
        west = sites.start("-", node="west")
        wait_until(lambda: east.http.get("/readyz") == (503, "east: the broker takes no records\n"))
        assert east.http.get("/healthz")[0] == 200

        broker.start()
        wait_until(lambda: not east.http.metric("spool_slots") and not west.http.metric("spool_slots"))
        assert sites.sent("east") == list(expected(range(1, 38)).items())
        assert 0 < dropped < 997
        assert sites.sent("west") == list(expected(range(1 + dropped, 998)).items())
