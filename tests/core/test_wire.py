"""Records: what goes in comes out, and anything else is a BadRecord."""

import math
import re
import struct

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eigenwatch._config.topics import token
from eigenwatch._consensus.payload import Payload
from eigenwatch._wire import features, links
from eigenwatch._wire.records import BadRecord

quick = settings(max_examples=200, deadline=None, derandomize=True)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers(-5, 2**62) | st.floats() | st.sampled_from(["a", "b", "n"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "b", "c"]), inner),
    max_leaves=6,
)


def decode(text):
    return features.decode(text, "n", {"a": 0, "b": 1}, 0.5)


def test_a_record_carries_one_slot_or_a_run():
    one = decode(b'{"schema": 1, "slot": 7, "time": 100, "values": {"b": 2, "a": 1}}')
    assert (one.first, one.values.tolist(), one.times.tolist()) == (7, [[1, 2]], [100])
    run = decode(b'{"schema": 1, "slot": 7, "time": 100, "values": {"a": [1, 3], "b": [2, 4]}}')
    assert (run.values.tolist(), run.times.tolist()) == ([[1, 2], [3, 4]], [100, 100.5])


def test_null_nan_infinity_and_an_absent_feature_are_all_missing():
    run = decode(b'{"schema": 1, "slot": 0, "values": {"a": [null, NaN, -Infinity, 1e300, 5]}}')
    np.testing.assert_array_equal(run.values, [[np.nan, np.nan]] * 4 + [[5, np.nan]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"[]", "not a JSON object"),
        (b'{"schema": 2, "slot": 0, "values": {"a": 1}}', "schema is 2"),
        (b'{"schema": 1, "node": "m", "slot": 0, "values": {"a": 1}}', "for node 'm'"),
        (b'{"schema": 1, "slot": 0.5, "values": {"a": 1}}', "slot"),
        (b'{"schema": 1, "slot": 0, "values": {"c": 1}}', "does not own feature 'c'"),
        (b'{"schema": 1, "slot": 0, "values": {"a": "1"}}', "not a number"),
        (b'{"schema": 1, "slot": 0, "values": {"a": [1], "b": [1, 2]}}', "unequal"),
        (b" " * 1_000_001, "limit"),
    ],
    ids=range(10),
)
def test_a_bad_feature_record_names_its_fault(text, cause):
    with pytest.raises(BadRecord, match=cause):
        decode(text)


@quick
@given(st.fixed_dictionaries({"slot": st.just(3) | json_values, "values": json_values, "time": json_values}))
def test_any_json_is_a_sound_run_or_a_bad_record(fields):
    try:
        run = decode(orjson.dumps({"schema": 1} | fields))
    except BadRecord:
        return
    assert run.values.shape == (len(run.times), 2)
    assert not np.isinf(run.values).any()


def test_a_payload_larger_than_a_broker_accepts_is_split():
    payload = Payload(np.arange(300_000.0), np.ones(3), np.zeros(2))
    frames = links.encode_frames("c.link.a.b", 4, 9, links.encode_payload(payload))
    assert len(frames) == 3
    assert max(map(len, frames)) < 1_000_000
    back = links.decode_payload(b"".join(links.decode_frame("c.link.a.b", frame).body for frame in frames))
    for part in ("sums", "rows", "least"):
        np.testing.assert_array_equal(getattr(back, part), getattr(payload, part))
    with pytest.raises(BadRecord, match="another link"):
        links.decode_frame("c.link.x.b", frames[0])


finite = st.lists(st.floats(-1e300, 1e300), max_size=5).map(np.array)


@quick
@given(finite, finite, finite, finite, st.sampled_from([None, 8, 24]), st.sampled_from([None, 8, 24]))
def test_a_payload_comes_back_as_it_was_however_it_is_rounded(sums, rows, least, bulk, row_bits, bulk_bits):
    exact = Payload(sums, rows, least, bulk, row_bits, bulk_bits)
    sent = exact.rounded_as(exact)
    back = links.decode_payload(links.encode_payload(sent))
    for part in ("sums", "rows", "least", "bulk"):
        assert getattr(back, part).tolist() == getattr(sent, part).tolist()


@quick
@given(st.floats(1e-300, 1e300) | st.floats(-1e300, -1e-300), st.sampled_from([8, 24]))
def test_rounding_keeps_the_stated_bits_at_any_size(value, bits):
    own = Payload(bulk=np.array([value]), bulk_bits=bits)
    (rounded,) = own.rounded_as(own).bulk
    assert abs(rounded - value) <= abs(value) * 2.0**-bits
    assert (math.frexp(rounded)[0] * 2**bits).is_integer()


@pytest.mark.parametrize(("value", "number"), [(1.5, b"\xc0\x3f"), (1 + 2**-20, b"\x08\x00\x80\x3f"), (0.1, None)])
def test_a_number_takes_the_fewest_bytes_that_hold_it(value, number):
    number = number or struct.pack("<d", value)
    lengths = struct.pack("<4I2B", 0, 0, 0, 1, 8, len(number))
    assert links.encode_payload(Payload(bulk=np.array([value]))) == lengths + number


@quick
@given(st.sampled_from([1, 2]), st.lists(st.integers(0, 8), min_size=6, max_size=6), st.binary(max_size=40))
def test_any_body_is_a_finite_payload_or_a_bad_record(version, lengths, numbers):
    start = struct.pack("<4I2B", *lengths) if version == 2 else struct.pack("<3Q", *lengths[:3])
    for body in (start + numbers, numbers):
        try:
            got = links.decode_payload(body, version)
        except BadRecord:
            continue
        assert np.isfinite(np.concatenate([got.sums, got.rows, got.least, got.bulk])).all()


@quick
@given(st.lists(st.text(max_size=300), min_size=2, max_size=2, unique=True))
def test_any_two_names_give_two_legal_topic_tokens(names):
    tokens = set(map(token, names))
    assert len(tokens) == 2
    assert all(re.fullmatch(r"[A-Za-z0-9_-]{1,64}", each) for each in tokens)
