"""Settings from flags, files and variables, and one clear message for what cannot work."""

import socket

import networkx as nx
import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import read_config, write_config
from eigenwatch_tools.cluster.graph_file import read_graph
from eigenwatch_tools.cluster.planning import plan
from support import refusal, run, traffic, write_table


@pytest.fixture
def trace(tmp_path):
    return write_table(tmp_path / "trace.csv", traffic())


def test_a_flag_beats_the_file_which_beats_a_variable(trace, tmp_path):
    (tmp_path / "settings.toml").write_text("train = 210\nwindow = 110\nmax-dimension = 3\n")
    variables = {"EIGENWATCH_TRAIN": "220", "EIGENWATCH_WINDOW": "120", "EIGENWATCH_HOP": "70"}
    flags = ("--central", "--config", tmp_path / "settings.toml", "--train", 200)
    settings = run(trace, tmp_path, *flags, env=variables).summary["settings"]
    assert [settings[name] for name in ("train", "window", "hop", "max_dimension")] == [200, 110, 70, 3]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--train", 600], "has 600 slots, and the baseline alone takes 600"),
        (["--window", 0], "--window is '0'"),
        (["--nodes", 7], "7 nodes cannot share 6 features"),
        (["--false-alarm-rate", "nan"], "between 0 and 1"),
        (["--solver", "fast"], "block or power"),
        (["--topology", "nowhere.gml"], "nowhere.gml: cannot read the topology file"),
        (["--broker", "kafka"], "HOST:PORT"),
        (["--speed", 1], "no pace"),
    ],
)
def test_impossible_settings(flags, words, trace, tmp_path):
    assert words in refusal("run", trace, "--out", tmp_path / "out", *flags)
    assert not (tmp_path / "out").exists()


def test_missing_and_empty_files(tmp_path):
    (tmp_path / "empty").touch()
    for name in ("empty", "missing"):
        assert str(tmp_path / name) in refusal("run", tmp_path / name, "--out", tmp_path)


@pytest.mark.parametrize("listening", [False, True], ids=["refuses", "stays silent"])
def test_an_unreachable_broker(listening, trace, tmp_path):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"127.0.0.1:{port.getsockname()[1]}"
        assert f"no Kafka broker answers at {address}" in refusal("run", trace, "--out", tmp_path, "--broker", address)


@pytest.mark.parametrize("detector", ["adaptive", "esd", "variance"])
@pytest.mark.parametrize("varying", [0, 1, 3])
def test_constant_and_duplicated_features_run(detector, varying, tmp_path):
    sources = traffic(flood=slice(0))[:, :varying]
    data = np.column_stack([sources, sources, np.full(600, 0.1), np.zeros(600)])
    data[500:505, -1] = 1000
    scores = run(write_table(tmp_path / "trace.csv", data), tmp_path, "--detector", detector).scores
    assert np.isfinite(scores["score"]).all()
    assert scores["alarm"][300:305].all()
    assert scores["alarm"][:300].mean() < 0.1


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_edgelist])
def test_graph_files(write, tmp_path):
    write(nx.path_graph(["x", "y", "z"]), tmp_path / "graph")
    assert read_graph(tmp_path / "graph") == (["x", "y", "z"], (("x", "y"), ("y", "z")))
    write(nx.Graph([("a", "b"), ("c", "d")]), tmp_path / "graph")
    with pytest.raises(InputError, match="disconnected"):
        read_graph(tmp_path / "graph")


def test_a_configuration_reads_back_with_any_names(tmp_path):
    cluster = plan("c", ['a "b"', "<i>", "é\n", "x.y"], {"nodes": 3, "slot": 0.025})
    write_config(tmp_path / "c.toml", cluster, "127.0.0.1:9", {})
    config = read_config(tmp_path / "c.toml")
    assert config.cluster(config.settings) == cluster


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2", "version 2"),
        ("windw = 5", "did you mean window"),
        ("train = = 3", "line 1"),
        ("hop = 1.5", "whole number"),
        ("reading.colums = []", "did you mean columns"),
        ("reading.columns = 'a'", "list of names"),
        ("reading.decimal = 'dot'", "point or comma"),
        ("reading.encoding = 'morse'", "must be an encoding"),
    ],
)
def test_a_bad_configuration_names_the_file_and_cause(text, words, tmp_path):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=f"c.toml.*{words}"):
        read_config(tmp_path / "c.toml")


def test_a_separate_baseline_lets_the_very_first_slots_alarm(tmp_path):
    data = traffic(slots=1100, flood=slice(600, 700))
    good, trace = write_table(tmp_path / "good.csv", data[:600]), write_table(tmp_path / "trace.csv", data[600:])
    results = run(trace, tmp_path / "embedded", "--baseline-from", good)
    assert results.scores["slot"].tolist() == list(range(500))
    assert results.scores["alarm"][:100].all()
    assert results.scores["alarm"][300:].mean() < 0.05
    assert (results.summary["slots"], results.summary["settings"]["train"]) == (500, 600)
    assert (results.windows[0]["start"], results.alerts[0]["start_slot"]) == (0, 0)
    assert run(trace, tmp_path / "central", "--baseline-from", good, "--central").alerts == results.alerts
    narrow = write_table(tmp_path / "narrow.csv", data[:600, :5])
    assert "known-good trace has no feature 'f5'" in refusal("run", trace, "--out", tmp_path, "--baseline-from", narrow)


@pytest.mark.parametrize("command", ["features", "run"])
def test_results_are_not_written_into_a_folder_that_is_being_read(command, trace):
    before = trace.read_bytes()
    assert "--out" in refusal(command, trace.parent, "--out", trace if command == "features" else trace.parent / "out")
    assert trace.read_bytes() == before
