import os
import time
from queue import Empty, Queue

import pytest

from eigenwatch_tools.traces import ReadOptions, open_trace, ticks
from eigenwatch_tools.traces.packets import live
from traces.building import SECOND, START, ipv4, pcap


def record(at):
    return pcap([(at, ipv4())])[24:]


@pytest.fixture
def pipe():
    reading_end, writing_end = os.pipe()
    with os.fdopen(writing_end, "wb", buffering=0) as writer:
        yield f"/dev/fd/{reading_end}", writer
    os.close(reading_end)


def test_slots_close_on_a_quiet_link_and_a_latecomer_still_counts(pipe, monkeypatch):
    monkeypatch.setattr(live, "_DELIVERY_NS", 0)
    (path, writer), notes, now = pipe, [], time.time_ns()
    writer.write(pcap([(now, ipv4())]))
    trace = open_trace([path], ReadOptions(), notes.append)
    tcp, counts = trace.features.index("tcp"), []
    while len(counts) < 4:
        counts.extend(next(trace.runs).values[:, tcp])
    assert counts[:4] == [1, 0, 0, 0]
    writer.write(record(now))
    writer.close()
    assert sum(run.values[:, tcp].sum() for run in trace.runs) == 1
    assert "tcpdump -U" in notes[0]


def test_an_old_capture_is_untouched_by_pauses(pipe, monkeypatch):
    path, writer = pipe
    pieces = [record(START + SECOND // 2), record(START + 3 * SECOND)]

    class FedWhenIdle(Queue):
        def get(self, timeout):
            try:
                return super().get(timeout=timeout)
            except Empty:
                writer.write(pieces.pop(0)) if pieces else writer.close()
                raise

    monkeypatch.setattr(ticks, "Queue", FedWhenIdle)
    monkeypatch.setattr(live, "_DELIVERY_NS", -5 * SECOND)  # any use of the clock would show
    writer.write(pcap([(START, ipv4())]))
    notes = []
    trace = open_trace([path], ReadOptions(slot=1), notes.append)
    assert [count for run in trace.runs for count in run.values[:, trace.features.index("tcp")]] == [2, 0, 0, 1]
    assert not notes
