"""What the real rsyslogd makes of the syslog sink's messages."""

import asyncio
import os
import socket

import pytest

from eigenwatch_tools.alerts.sinks import chosen_sinks
from support import wait_until

LINE = "2006-11-01T00:00:00.000Z  FIRING    residual  from slot 7  score 3  critical  tcp at a (10%): 9, expected 1"
DATA = (
    '[eigenwatch@32473 cluster="c" id="residual-7/a/firing" incident="residual-7" node="a" kind="residual"'
    ' score="3.0" share="0.1" time="2006-11-01T00:00:00.000Z" severity="critical"]'
)


@pytest.mark.parametrize("transport", ["local", "udp", "tcp"])
def test_rsyslog_finds_each_part_of_a_message(rsyslog, record, transport):
    [sink] = chosen_sinks("c", {"syslog": rsyslog.addresses[transport]}, {})
    awkward = record('é"] \r\n<13>1 \\', "resolved", feature="é" * 5000)
    asyncio.run(sink.take([record("a"), awkward]))
    wait_until(lambda: len(rsyslog.lines()) >= 2)
    firing, resolved = lines = sorted(rsyslog.lines(), key=lambda line: line["priority"])

    assert [line["priority"] for line in lines] == ["local0.crit", "local0.notice"]
    assert {(line["program"], line["pid"]) for line in lines} == {("eigenwatch", str(os.getpid()))}
    assert {line["host"].split(".")[0] for line in lines} == {socket.gethostname().split(".")[0]}
    if transport == "local":
        assert firing["text"] == f" firing {DATA} {LINE}"
    else:
        assert (firing["msgid"], firing["data"], firing["text"]) == ("firing", DATA, f"\ufeff{LINE}")
        assert resolved["data"].endswith('severity="critical"]')
    assert "RESOLVED  residual  slots 7-8  score 3  critical  ééé" in resolved["text"]
