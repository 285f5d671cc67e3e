"""From flow records to slots, against packets that are placed one by one with exact fractions."""

import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows import pending, slots
from eigenwatch_tools.traces.flows.clock import FlowClock
from eigenwatch_tools.traces.flows.corrections import Corrections, exporter_of
from eigenwatch_tools.traces.flows.edges import without_thin_edges
from eigenwatch_tools.traces.flows.live import LiveSlots
from eigenwatch_tools.traces.flows.records import Skipped, blank_flows, joined_flows
from eigenwatch_tools.traces.flows.slots import FlowSlots
from eigenwatch_tools.traces.model import Slots
from eigenwatch_tools.traces.traffic.features import FEATURES

T = 1_700_000_000
FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16


def flow(start=0.0, end=None, **fields):
    one = blank_flows(1)
    usual = {"packets": 1, "bytes": 100, "rate": 1, "protocol": 17, "source_port": 40000, "destination_port": 80}
    ends = {"source": exporter_of("192.0.2.1"), "destination": exporter_of("192.0.2.2")}
    for name, value in (
        usual | ends | fields | {"start": T + start, "end": T + (start if end is None else end)}
    ).items():
        one[name] = value
    return one


def column(runs, name, slot=1.0):
    """By slot, counted from T."""
    times = [round((time - T) / slot) for run in runs for time in run.times]
    assert times == sorted(set(times))
    return dict(zip(times, (value for run in runs for value in run.values[:, FEATURES.index(name)]), strict=True))


def counted(*flows, slot=1.0):
    counter = FlowSlots(slot, None, print)
    for block in flows:
        counter.add(block)
    return list(counter.close_before(None))


def busy(values):
    return {slot: value for slot, value in values.items() if value}


@pytest.mark.parametrize("seed", range(12))
def test_packets_lie_evenly_from_start_to_end_in_any_order_and_through_the_disk(seed, monkeypatch):
    chance, packets, started, blocks = random.Random(seed), Counter(), Counter(), []
    slot = chance.choice([Fraction(1), Fraction(1, 4), Fraction(1, 10), Fraction(10)])
    if seed % 2:
        for module, name, value in (
            (pending, "_MOST_IN_MEMORY", 50),
            (pending, "_CHUNK", 4),
            (slots, "_ROWS_AT_ONCE", 99),
        ):
            monkeypatch.setattr(module, name, value)
        monkeypatch.setattr(slots, "_TRAINS_AT_ONCE", 20)
    for _ in range(200):
        start = Fraction(chance.randrange(3000), 100)
        length = Fraction(chance.choice([0, 1, 100, chance.randrange(2000)]), 100)
        counts, rate = (chance.choice([1, 2, 3, 11, 200]), chance.choice([0, 0, 1, 5])), chance.choice([1, 10])
        for count in counts:
            for number in range(count):
                packets[math.floor((start + length * number / max(count - 1, 1)) / slot)] += rate
        started[math.floor(start / slot)] += rate
        both = {"packets": counts[0], "reverse_packets": counts[1], "reverse_bytes": 77 * counts[1]}
        tcp = {"protocol": 6, "tcp_flags": chance.randrange(32), "reverse_tcp_flags": chance.randrange(32)}
        blocks.append(flow(float(start), float(start + length), rate=rate, bytes=chance.randrange(9999), **both, **tcp))
    runs, whole = (
        counted(*map(joined_flows, zip(*[iter(blocks)] * 20, strict=True)), slot=float(slot)),
        joined_flows(blocks),
    )
    found = column(runs, "packets", slot)
    assert busy(found) == packets
    assert list(found) == list(range(min(packets), max(packets) + 1))
    assert busy(column(runs, "flows", slot)) == started
    assert sum(column(runs, "bytes", slot).values()) == (whole["bytes"] + whole["reverse_bytes"]) @ whole["rate"]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"tcp_flags": SYN}, {"tcp_syn": {0: 1, 1: 1, 2: 1, 3: 1}}),
        ({"tcp_flags": SYN | ACK | PSH | FIN}, {"tcp_syn": {0: 1}, "tcp_fin": {3: 1}}),
        ({"tcp_flags": SYN | ACK | RST, "source_port": 22}, {"tcp_syn_ack": {0: 1}, "tcp_rst": {3: 1}}),
        ({"tcp_flags": ACK}, {}),
        (
            {"tcp_flags": SYN | ACK, "source_port": 22, "reverse_packets": 2, "reverse_tcp_flags": SYN | ACK | FIN},
            {"tcp_syn": {0: 1}, "tcp_syn_ack": {0: 1}, "tcp_fin": {3: 1}},
        ),
    ],
)
def test_a_flows_flags_go_to_its_first_and_last_packets(fields, expected):
    runs = counted(flow(0, 3, packets=4, protocol=6, **fields))
    found = {name: busy(column(runs, name)) for name in ("tcp_syn", "tcp_syn_ack", "tcp_rst", "tcp_fin")}
    assert {name: values for name, values in found.items() if values} == expected


def test_the_reverse_half_goes_the_other_way_and_an_empty_record_is_still_a_flow():
    runs = counted(flow(reverse_packets=3), flow(1, packets=0, bytes=0))
    assert (column(runs, "sources"), column(runs, "flows")) == ({0: 2, 1: 0}, {0: 1, 1: 1})
    assert column(runs, "packets") == {0: 4, 1: 0}


def test_a_slots_label_is_the_share_of_attacks_among_its_labelled_flows():
    (run,) = counted(flow(0, 1, packets=2, label=1), flow(1, label=0), flow(1), flow(3, label=0))
    assert run.labels.tolist() == [1, 0.5, 0, 0]
    assert counted(flow())[0].labels is None


def corrected(flows, *rates):
    notes, skipped = [], Skipped()
    return Corrections(rates, skipped, notes.append).apply("file", flows), notes, skipped


def test_a_rate_is_replaced_for_one_exporter_or_all_and_an_unknown_one_gets_a_note():
    exporters = ("192.0.2.8", 5), ("2001:db8::1", np.nan), ("192.0.2.9", np.nan), ("192.0.2.9", np.nan)
    flows = joined_flows([flow(exporter=exporter_of(address), rate=rate) for address, rate in exporters])
    found, (note,), _ = corrected(flows.copy(), "2001:db8::1=100")
    assert found["rate"].tolist() == [5, 100, 1, 1]
    assert "exporter 192.0.2.9: no sampling rate" in note
    assert corrected(flows, "192.0.2.9=7", "3")[0]["rate"].tolist() == [3, 3, 7, 7]


@pytest.mark.parametrize("rate", ["0", "many", "nan", "router=5", "=5"])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(InputError, match=f"--sampling-rate has '{rate}'"):
        corrected(flow(), rate)


@pytest.mark.parametrize(
    ("start", "end", "expected", "words"),
    [
        (np.nan, np.nan, (50, 50), "no times"),
        (7000, 7003, (47, 50), "after their own export"),
        (-1e6, 40, (40 - 86400, 40), "over a day"),
    ],
)
def test_no_time_is_moved_in_silence(start, end, expected, words):
    found, (note,), _ = corrected(flow(start, end, exported=T + 50))
    assert (found["start"][0] - T, found["end"][0] - T, words in note) == (*expected, True)


def test_a_flow_with_no_time_at_all_is_counted_and_skipped():
    found, _, skipped = corrected(joined_flows([flow(np.nan), flow()]))
    assert (len(found), skipped.count) == (1, 1)


class Stream:
    """A live source with a wait of 20 s, on a clock that the test moves."""

    def __init__(self, now=0.0, **choices):
        self.now, self.notes, self.runs = T + now, [], []
        clock = FlowClock(20.0, lambda: self.now)
        self.live = LiveSlots(FlowSlots(1.0, None, self.notes.append), clock, self.notes.append, **choices)

    def run(self, seconds, make=lambda now: blank_flows(0)):
        for _ in range(seconds):
            self.live.add(make(self.now - T))
            self.runs += self.live.by_clock()
            self.now += 1
        return column(self.runs, "packets")


def test_a_slot_closes_after_the_wait_and_what_comes_later_is_counted():
    stream = Stream(0.5)
    assert stream.run(100) == {}  # nothing has been heard, so nothing is known
    found = stream.run(60, lambda now: flow(now - 9, now - 5, packets=5, exported=T + now))
    assert found == dict.fromkeys(range(101, 139), 5)  # the slots before it listened would be partial
    stream.run(1, lambda now: flow(130, 149, packets=20, exported=T + now))
    assert (stream.live.slots.late_packets, stream.run(0)[139]) == (9, 6)
    assert stream.run(100)[220] == 0
    assert stream.notes == []


@pytest.mark.parametrize(("error", "words"), [(-3600, "3,600 s behind"), (7200, "7,200 s ahead of")])
def test_a_wrong_clock_gets_a_note_and_its_times_are_kept(error, words):
    stream = Stream(0.5)
    found = stream.run(60, lambda now: flow(now + error))
    assert found == dict.fromkeys(range(1 + error, 39 + error), 1)
    assert [words in note for note in stream.notes] == [True]


def test_one_exporter_far_ahead_closes_no_slot_of_the_others():
    stream = Stream(0.5)
    stream.run(5, flow)
    found = stream.run(55, lambda now: joined_flows([flow(now), flow(now + 9000)]))
    assert (found, stream.live.future_flows) == (dict.fromkeys(range(1, 39), 1), 55)


def test_a_clock_that_is_set_right_leaves_a_gap_and_not_an_hour_of_zeros():
    stream = Stream(0.5)
    stream.run(60, lambda now: flow(now - 3600))
    found = stream.run(60, flow)
    assert len(found) < 130
    assert busy(found).keys() >= {*range(-3599, -3540), *range(60, 99)}


def test_old_flows_that_rush_in_out_of_order_lose_nothing():
    stream = Stream(10**6)
    for start in 500, 0, 1, 999, 3:
        stream.run(1, lambda _, start=start: flow(start, exported=T + 1000))
        stream.now -= 0.9
    assert busy(stream.run(30)) == dict.fromkeys([1, 3, 500, 999], 1)


@pytest.mark.parametrize(("tail", "kept"), [([8, 6, 4, 2], 100), ([10, 10, 10, 9], 104), ([90, 90, 90, 90], 104)])
def test_only_a_thin_end_is_left_out(tail, kept):
    values = np.outer([10] * 100 + tail, np.ones(len(FEATURES)))
    runs = (Slots(values[start : start + 7], np.arange(104.0)[start : start + 7]) for start in range(0, 104, 7))
    assert Slots.join(list(without_thin_edges(runs, 10, print))).times.tolist() == list(range(kept))
