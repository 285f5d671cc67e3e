"""A sparse capture gets a longer slot, unless something was given in slots."""

import json
import subprocess
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from eigenwatch_tools.cluster.config_file import read_config
from eigenwatch_tools.commands._setup import set_up
from eigenwatch_tools.traces.packets.lengthening import lengthened
from live import LiveCluster
from support import COMMAND, eigenwatch, run
from traces.building import MILLISECOND, SECOND, START, ipv4, pcap, read


def frames(per_second, seconds, start=START + 130 * MILLISECOND):
    """Evenly spaced, from a moment that is on neither longer grid."""
    sizes = np.random.default_rng(0).integers(40, 200, round(per_second * seconds)).tolist()
    return [(start + round(place * SECOND / per_second), ipv4(size)) for place, size in enumerate(sizes)]


@pytest.fixture
def capture(tmp_path):
    def write(per_second=20, seconds=100, name="sparse.pcap", extra=()):
        (tmp_path / name).write_bytes(pcap([*extra, *frames(per_second, seconds)]))
        return str(tmp_path / name)

    return write


@pytest.mark.parametrize(
    ("per_second", "seconds", "slot"),
    [(205, 80, 0.025), (195, 80, 0.1), (52, 80, 0.1), (48, 80, 0.25), (20, 70, 0.1), (20, 28, 0.025)],
)
def test_the_slot_is_the_shortest_with_five_packets_that_leaves_300_slots(capture, capsys, per_second, seconds, slot):
    path = capture(per_second, seconds)
    cluster, trace, _ = set_up("c", [path], {}, None, {})
    expected = read(path, slot=slot).whole("values")
    assert (cluster.settings.slot, cluster.settings.train) == (slot, len(expected) // 3)
    np.testing.assert_array_equal(np.vstack([run.values for run in trace.runs]), expected)
    assert (f"which is under 5, so the slot is {slot * 1000:g}ms" in capsys.readouterr().err) == (slot > 0.025)


@pytest.mark.parametrize("source", ["flag", "file", "variable"])
@pytest.mark.parametrize("name", ["slot", "train", "window", "hop", "accept_after"])
def test_a_setting_in_slots_keeps_25_ms(capture, tmp_path, monkeypatch, source, name):
    value, file = "25ms" if name == "slot" else "100", tmp_path / "settings.toml"
    file.write_text(f'{name} = "{value}"' if source == "file" else "version = 1")
    if source == "variable":
        monkeypatch.setenv(f"EIGENWATCH_{name.upper()}", value)
    cluster, _, _ = set_up("c", [capture()], {}, read_config(file), {name: value} if source == "flag" else {})
    assert cluster.settings.slot == 0.025


@pytest.mark.parametrize(("event", "slot"), [("3000,3100", "25ms"), ("1455800470,1455800475", "250ms")])
def test_labels_in_slots_keep_25_ms_and_labels_in_times_do_not(capture, tmp_path, event, slot):
    (tmp_path / "events").write_text(event)
    eigenwatch("evaluate", capture(), "--labels", tmp_path / "events", "--out", tmp_path / "out", "--nodes", 1)
    figures = json.loads((tmp_path / "out/evaluation.json").read_text())
    assert (figures["settings"]["slot"], figures["events"]["total"]) == (slot, 1)


@pytest.mark.parametrize(("seconds", "slot"), [(90, 0.25), (40, 0.1), (10, 0.025)])
def test_the_known_good_trace_gets_the_same_slot_and_stays_long_enough(capture, seconds, slot):
    good = capture(seconds=seconds, name="good.pcap")
    cluster, trace, known_good = set_up("c", [capture()], {}, None, {"baseline_from": good})
    assert cluster.settings.slot == trace.slot == known_good.slot == slot
    assert cluster.settings.train == len(read(good, slot=slot).whole("values"))


def test_a_known_good_table_keeps_its_own_slot(capture, tmp_path):
    path = capture()
    eigenwatch("features", path, "--out", tmp_path / "good.csv")
    cluster, _, known_good = set_up("c", [path], {}, None, {"baseline_from": str(tmp_path / "good.csv")})
    assert cluster.settings.slot == known_good.slot == 0.025


@pytest.mark.parametrize("per_second", [20, 400])
def test_a_note_from_the_look_ahead_is_given_once(capture, capsys, per_second):
    _, trace, _ = set_up("c", [capture(per_second, extra=[(START, bytes(20))])], {}, None, {})
    list(trace.runs)
    assert capsys.readouterr().err.count("skipped 1 of") == 1


@pytest.mark.parametrize("slot", [0.1, 0.25])
@pytest.mark.parametrize("jump", [0, 3000, 90_000, -90_000])
def test_summed_slots_equal_those_read_at_that_length(tmp_path, slot, jump):
    path = tmp_path / "jumps.pcap"
    path.write_bytes(pcap(frames(7, 333) + frames(30, 20, START + (333 + jump) * SECOND + 160 * MILLISECOND)))
    short, expected = read(path), read(path, slot=slot)
    for cut in 1, 3:  # the sums must not depend on where runs end
        pieces = [
            type(run)(run.values[part], run.times[part])
            for run in short.runs
            for part in (slice(cut), slice(cut, None))
        ]
        runs = list(lengthened(replace(short.trace, runs=filter(len, pieces)), slot).runs)
        for field in "values", "times":
            np.testing.assert_array_equal(np.concatenate([getattr(run, field) for run in runs]), expected.whole(field))


def test_a_short_pipe_gives_what_its_file_gives(capture, tmp_path):
    path, flags = capture(), ["--central", "--nodes", 1]
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as cat:
        piped = run("-", tmp_path / "piped", *flags, stdin=cat.stdout)
    assert piped.summary["settings"]["slot"] == "250ms"
    # A pipe gives the slots in other batches, which can move a matrix product's last bit.
    np.testing.assert_allclose(piped.scores.tolist(), run(path, tmp_path / "file", *flags).scores.tolist(), rtol=1e-12)


def test_a_pipe_that_stays_open_is_read_for_three_minutes_of_packets_and_no_more(kafka, tmp_path):
    words = [*COMMAND, "init", "-", "--broker", kafka, "--cluster", "slot-choice", "--nodes", "1"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, cwd=tmp_path) as process:
        process.stdin.write(pcap(frames(20, 185)))
        process.stdin.flush()
        assert process.wait(60) == 0
    settings = tomllib.loads((tmp_path / "cluster.toml").read_text())
    assert (settings["slot"], settings["train"]) == ("250ms", 240)


def test_replay_reads_with_the_slot_that_init_chose(kafka, capture, tmp_path):
    path = capture()
    with LiveCluster(kafka, tmp_path, path, "--nodes", 1) as cluster:
        done = eigenwatch("replay", path, "--config", cluster.config)
    assert cluster.settings["slot"] == "250ms"
    assert f"{len(read(path, slot=0.25).whole('values'))} slots sent" in done.stderr
