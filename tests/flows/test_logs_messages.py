"""Flows in the values of Kafka records."""

import json
import random

import numpy as np
import pytest

from eigenwatch_tools.traces.flows.logs import MessageReader
from eigenwatch_tools.traces.flows.records import Skipped
from eigenwatch_tools.traces.model import ReadOptions
from flows import logging_formats as made
from flows.logging_formats import START, flow_message, json_lines, same, varint


def read(*values):
    skipped = Skipped()
    return MessageReader("topic", ReadOptions(), skipped, print).read(values), skipped


def test_a_value_holds_an_object_lines_or_an_array():
    array = json.dumps([made.PMACCT] * 2).encode()
    flows, skipped = read(json_lines(made.GOFLOW2), made.logs()["pmacct"], array, b"", b"[]")
    assert (flows["bytes"].tolist(), skipped.count) == ([180] * 6, 0)


def test_protobuf_gives_what_json_gives():
    # Among these lengths are the codes of brackets.
    messages = [flow_message({101: bytes(padding)}) for padding in range(130)]
    messages.append(flow_message({5: START + 2, 38: START, 111: None, 112: None}))
    prefixed = [varint(len(message)) + message for message in messages]
    flows, skipped = read(*messages, *prefixed, b"".join(prefixed), prefixed[0] + b"\n")
    assert not skipped.count and same(flows, np.tile(read(json_lines(made.GOFLOW2))[0], 3 * len(messages) + 1))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b"type=IPFIX bytes=46", "-format json"),
        (flow_message()[:-3], "-format json"),
        (b'{"cpu": 3}', "no flow record of goflow2 or pmacct"),
        (b'{"cpu": ', "not valid JSON"),
        (flow_message({21: 70000}), "is over 65535"),
    ],
)
def test_other_values_are_counted(value, cause):
    flows, skipped = read(flow_message(), value)
    assert (len(flows), skipped.count) == (1, 1)
    assert skipped.first.startswith("topic, message 2: ") and cause in skipped.first


@pytest.mark.filterwarnings("error")
def test_mutated_values_raise_nothing():
    rng = random.Random(1)
    values = [bytearray(one) for one in (flow_message(), json_lines(made.GOFLOW2), json_lines(made.PMACCT)) * 700]
    for value in values:
        value[rng.randrange(len(value))] = rng.randrange(256)
    flows, skipped = read(*map(bytes, values))
    assert len(flows) and skipped.count
