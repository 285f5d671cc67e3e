"""What a later release wrote is refused, and left as it is."""

import re
import struct
import zlib

from live import LiveCluster
from support import refusal
from upgrade.scenarios import ANY_PORT, FEATURES, Scenario, state_offsets


def piece(topic, key, version, document):
    rest = struct.pack("<HHI", version, 1, zlib.crc32(document)) + document
    return struct.pack("<I", zlib.crc32(key + topic.encode() + rest)) + rest


def test_later_state_and_a_later_configuration_are_refused(kafka, tmp_path):
    with LiveCluster(kafka, tmp_path, *FEATURES, *Scenario().settings) as cluster:
        later = tmp_path / "later.toml"
        later.write_text(re.sub(r"(?m)^version = \d+$", "version = 999\nnew_setting = 1", cluster.config.read_text()))
        message = refusal("node", "--config", later, *ANY_PORT, timeout=30)
        assert str(later) in message
        assert "version 999" in message

        topic, key = f"{cluster.name}.state.n1", b"checkpoint-1/0"
        cluster.send("state.n1", piece(topic, key, 999, b"in a layout that is not known yet"), key)
        message = refusal("node", "--config", cluster.config, *ANY_PORT, timeout=30)
        assert topic in message
        assert "format 999" in message

        assert state_offsets(cluster) == {"n0": 0, "n1": 1, "n2": 0}
        assert cluster.end_offset("members") == 0
