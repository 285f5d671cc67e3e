"""What the decoder remembers between datagrams, its bounds, and what damage does."""

import random
import warnings

import numpy as np
import pytest

from eigenwatch_tools.traces.flows.exports import Decoder, exporters, store, waiting
from eigenwatch_tools.traces.flows.records import joined_flows
from flows.exporting import (
    EXPORTER,
    IPFIX_FIELDS,
    NOW,
    UPTIME,
    V9_FIELDS,
    VARIABLE,
    data_set,
    datagram,
    examples,
    flow,
    flow_set,
    ipfix,
    ipfix_template,
    sflow,
    v9,
    v9_template,
)

FIELDS, SWAPPED, OPTIONS = [(2, 4), (1, 4)], [(1, 4), (2, 4)], [(144, 4), (34, 4), (160, 8)]
TEMPLATE, OTHER_TEMPLATE = ipfix_template(256, FIELDS), ipfix_template(256, SWAPPED)
DATA = data_set(256, FIELDS, [[1, 100]])
RATE = ipfix_template(300, OPTIONS, scopes=1) + data_set(300, OPTIONS, [[1, 10, NOW * 1000 - UPTIME]])


def send(decoder, *sets, domain=0, field="packets", **sender):
    return decoder.decode([datagram(ipfix(*sets, domain=domain), **sender)])[field].tolist()


def test_data_waits_for_its_template(decoder):
    assert (send(decoder, DATA), decoder.waiting) == ([], 1)
    assert send(decoder, TEMPLATE, domain=1) == send(decoder, TEMPLATE, exporter="192.0.2.9") == []
    assert len(decoder.decode([datagram(v9(v9_template(256, FIELDS)))])) == 0
    assert (send(decoder, TEMPLATE), decoder.waiting, decoder.without_template) == ([1], 0, 0)


def test_data_does_not_wait_for_ever(decoder):
    send(decoder, DATA)
    assert (send(decoder, TEMPLATE, time=NOW + 3601), decoder.without_template) == ([], 1)


@pytest.mark.parametrize(("bound", "value"), [("MAX_SETS", 3), ("MAX_BYTES", 24)])
def test_the_oldest_waiting_data_gives_way(decoder, monkeypatch, bound, value):
    monkeypatch.setattr(waiting, bound, value)
    send(decoder, *(data_set(256, FIELDS, [[packets, 0]]) for packets in range(1, 6)))
    assert (send(decoder, TEMPLATE), decoder.without_template) == ([3, 4, 5], 2)


def test_a_redefined_template_holds_from_then_on(decoder):
    assert send(decoder, TEMPLATE, DATA, OTHER_TEMPLATE, DATA, TEMPLATE, DATA) == [1, 100, 1]


@pytest.mark.parametrize("number", [256, 2], ids=["one", "all"])
def test_after_a_withdrawal_data_waits_for_the_next_template(decoder, number):
    assert send(decoder, TEMPLATE, DATA, ipfix_template(number, []), DATA) == [1]
    assert send(decoder, OTHER_TEMPLATE) == [100]


def test_templates_and_rates_follow_an_exporter_to_new_ports(decoder):
    send(decoder, TEMPLATE, RATE, port=1)
    revision = decoder.revision
    assert (send(decoder, DATA, port=2, field="rate"), decoder.revision) == ([10], revision)
    for port in range(2, 40):
        assert send(decoder, ipfix_template(400, FIELDS), DATA, port=port, field="rate") == [10]


def test_two_processes_at_one_address_keep_their_own_templates(decoder):
    send(decoder, TEMPLATE, RATE, port=1)
    send(decoder, OTHER_TEMPLATE, port=2)
    assert [send(decoder, DATA, port=port) for port in (1, 2, 1)] == [[1], [100], [1]]
    assert np.isnan(send(decoder, DATA, port=2, field="rate"))
    send(decoder, ipfix_template(2, []), port=2)
    assert [send(decoder, DATA, port=port) for port in (1, 2)] == [[1], []]


def test_processes_that_take_turns_keep_their_own_rates(decoder):
    send(decoder, TEMPLATE, RATE, port=1)
    send(decoder, TEMPLATE, port=2)
    assert send(decoder, DATA, port=1, field="rate") == [10]
    assert np.isnan(send(decoder, DATA, port=2, field="rate"))


def test_data_that_does_not_fit_another_ports_template_waits_for_its_own(decoder):
    longer = [(1, 8), (2, 4)]
    send(decoder, TEMPLATE, port=1)
    assert send(decoder, data_set(256, longer, [[700, 7]]), port=2) == []
    assert send(decoder, ipfix_template(256, longer), port=2) == [7]


def test_a_restarted_process_does_not_get_the_old_boot_time(decoder, notes):
    flows = data_set(256, V9_FIELDS, [[*flow(), 0, UPTIME - 5000]])
    assert send(decoder, RATE, ipfix_template(256, V9_FIELDS), flows, port=1, field="end") == [NOW - 5]
    for _ in range(2):
        assert send(decoder, ipfix_template(256, V9_FIELDS), flows, port=2, field="end") == [NOW]
    assert len(notes) == 1 and "192.0.2.1 counts flow times from its boot" in notes[0]


@pytest.mark.parametrize(("bound", "value"), [("MAX_EXPORTERS", 3), ("MAX_BYTES", 6000)])
def test_the_longest_silent_exporter_gives_way(decoder, notes, monkeypatch, bound, value):
    monkeypatch.setattr(store, bound, value)
    send(decoder, TEMPLATE)
    for host in range(20):
        send(decoder, TEMPLATE, exporter=f"10.0.0.{host}")
        assert send(decoder, DATA) == [1]
    assert (send(decoder, DATA, exporter="10.0.0.0"), len(notes)) == ([], 1)


def test_one_exporter_cannot_crowd_out_another(decoder, monkeypatch):
    monkeypatch.setattr(exporters, "MAX_EXPORTER_BYTES", 20_000)
    monkeypatch.setattr(store, "MAX_BYTES", 40_000)
    send(decoder, TEMPLATE, exporter="192.0.2.9")
    for number in range(300):
        send(decoder, ipfix_template(256 + number, FIELDS), domain=number // 50)
    assert send(decoder, DATA, exporter="192.0.2.9") == [1]
    assert len(decoder.saved()) < 2000


def test_only_news_raises_the_revision(decoder):
    send(decoder, TEMPLATE, RATE)
    revision = decoder.revision
    send(decoder, TEMPLATE, RATE, DATA, ipfix_template(999, []))
    decoder.restore(decoder.saved())
    assert decoder.revision == revision
    send(decoder, OTHER_TEMPLATE)
    assert decoder.revision > revision


def test_what_is_saved_serves_after_a_restart(decoder):
    send(decoder, RATE, ipfix_template(256, V9_FIELDS))
    restarted = Decoder(pytest.fail)
    restarted.restore(decoder.saved())
    flows = restarted.decode([datagram(ipfix(data_set(256, V9_FIELDS, [[*flow(), 0, UPTIME - 5000]])), port=9)])
    assert flows[["rate", "end"]].tolist() == [(10, NOW - 5)]
    assert restarted.saved() == decoder.saved()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda saved: saved[:-1], "damaged"),
        (lambda saved: saved.replace(b"256", b"257"), "damaged"),
        (lambda saved: saved.replace(b" 1 ", b" 2 ", 1), "later version"),
        (lambda _: b"", "not saved templates"),
    ],
)
def test_a_spoiled_copy_is_refused_and_changes_nothing(decoder, spoil, cause):
    send(decoder, TEMPLATE)
    before = decoder.saved(), decoder.revision
    with pytest.raises(ValueError, match=cause):
        decoder.restore(spoil(before[0]))
    assert (decoder.saved(), decoder.revision) == before


def test_heard_tells_of_the_last_valid_datagram_in_the_latest_call(decoder):
    send(decoder, exporter="192.0.2.9")
    decoder.decode([datagram(ipfix(time=NOW - 7), time=NOW + 1), datagram(b"\0\x09"), datagram(sflow(), "::1")])
    assert decoder.heard == {EXPORTER: (NOW - 7, NOW + 1), "::1": (NOW, NOW)}


@pytest.mark.parametrize(
    ("payload", "kept", "cause"),
    [
        (b"", 0, "not NetFlow"),
        (b"\0\x07" + bytes(70), 0, "not NetFlow"),
        (ipfix()[:10], 0, "too few for a header"),
        (examples()[0][:-1], 2, "claims 3 records"),
        (ipfix(TEMPLATE, DATA, DATA)[:-1], 1, "a set claims 12 bytes"),
        (ipfix(TEMPLATE, DATA, DATA)[: -len(DATA)], 1, "its header claims"),
        (ipfix(TEMPLATE, DATA, flow_set(2, b"\1\1\0\x09\0\1\0\4")), 1, "longer than its set"),
        (ipfix(ipfix_template(256, [(1, 0)]), DATA), 0, "no length"),
        (ipfix(ipfix_template(256, [(1, 4), (82, VARIABLE)]), flow_set(256, b"\0\0\0\1\x09abc")), 0, "runs past"),
        (ipfix(ipfix_template(256, IPFIX_FIELDS), DATA), 0, "does not fit"),
        (ipfix(*[TEMPLATE] * 257), 0, "limit of 256"),
        (examples()[-1][:-1], 1, "longer than the datagram"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_counted_and_what_came_before_is_kept(decoder, payload, kept, cause):
    assert (len(decoder.decode([datagram(payload)])), decoder.skipped.count) == (kept, 1)
    assert EXPORTER in decoder.skipped.latest and cause in decoder.skipped.latest


def test_flows_come_in_order_however_datagrams_are_batched(decoder):
    datagrams = [datagram(payload, f"10.0.0.{host}") for host, payload in enumerate(examples() * 2)]
    singly = joined_flows([decoder.decode([each]) for each in datagrams])
    together = Decoder(pytest.fail).decode(datagrams)
    assert (len(together), together.tobytes()) == (30, singly.tobytes())


def mutated(payload, chance):
    changed = bytearray(payload)
    for _ in range(chance.randint(0, 3)):
        at = chance.randrange(len(changed) + 1)
        patch = chance.choice([b"\0\0", b"\xff\xff", b"", chance.randbytes(1), bytes([chance.randrange(32)])])
        changed[at : at + (len(patch) or chance.choice([1, 4, 999]))] = patch
    return bytes(changed)


@pytest.mark.parametrize("seed", range(3))
def test_no_mutation_breaks_the_decoder(decoder, seed):
    chance, seeds = random.Random(seed), examples()
    for _ in range(40):
        before = decoder.saved(), decoder.revision
        batch = [
            datagram(mutated(chance.choice(seeds), chance), f"10.0.0.{chance.randrange(2)}", chance.randrange(20))
            for _ in range(chance.choice([1, 60]))
        ]
        with warnings.catch_warnings(action="error"):
            flows = decoder.decode(batch)
        assert decoder.saved() == before[0] or decoder.revision > before[1]
        assert not any(np.isinf(flows[field]).any() for field in ("start", "end", "packets", "bytes", "rate"))
        assert not (flows["rate"] < 1).any() and (flows["protocol"] >= 0).all() and (flows["bytes"] >= 0).all()
    assert decoder.skipped.count
    Decoder(pytest.fail).restore(decoder.saved())
