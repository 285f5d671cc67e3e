"""`init` over an existing configuration, and configurations that were edited by hand."""

import secrets
import tomllib

import pytest
import tomli_w
from click.testing import CliRunner

from eigenwatch._config.cluster import Cluster
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import read_config, write_config
from eigenwatch_tools.cluster.differences import differences
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.cluster.replanning import kept_owners
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands import init


@pytest.fixture
def config(tmp_path):
    return tmp_path / "c.toml"


@pytest.fixture
def run_init(kafka, config):
    place = ["--broker", kafka, "--out", config, "--cluster", f"c{secrets.token_hex(4)}"]

    def run(*words):
        return CliRunner().invoke(init.command, list(map(str, [*place, *words])), catch_exceptions=False).stderr

    return run


def test_sites_are_added_and_retired_and_every_old_file_is_kept(run_init, config, tmp_path):
    first = ["--sites", "a,b,c", "--slot", "200ms", "--train", 500, "--feature-set", "sizes"]
    assert "Features are kept for about" in run_init(*first)
    texts = [config.read_text()]
    assert "is kept as" not in run_init(*first)

    said = run_init("--config", config, "--sites", "a,b,c,d", "--incidents-per-day", 0.5)
    assert f"kept as {config}.old-1. What differs:\n  incidents_per_day: 1.0 -> 0.5\n  nodes added: d\n`" in said
    assert f"`eigenwatch apply --config {config}`" in said
    texts.append(config.read_text())
    assert "nodes retired: a\n" in run_init("--config", config, "--sites", "b,c,d")

    assert [path.read_text() for path in sorted(tmp_path.glob("c.toml.old-*"))] == texts
    written = tomllib.loads(config.read_text())
    assert [written[key] for key in ("slot", "train", "incidents_per_day", "nodes")] == ["200ms", 500, 0.5, 3]
    assert {node: len(features) for node, features in written["owners"].items()} == {"b": 79, "c": 79, "d": 79}
    with pytest.raises(InputError, match="names 2 nodes, but nodes is set to 3"):
        run_init("--config", config, "--sites", "b,c", "--nodes", 3)


def test_features_stay_with_their_nodes(run_init, config):
    config.write_text("not a configuration")
    assert "is not compared" in run_init("--features", "a,b,c")
    assert "What differs:\n  features added: new\n`" in run_init("--config", config, "--features", "new,a,b,c")
    assert "nodes retired: n1\n" in run_init("--config", config, "--features", "new,a,c")
    assert read_config(config).owners == {"n0": ("new", "a"), "n2": ("c",)}
    assert kept_owners({"a": ("a/x",), "b": ("b/x",)}, ["b/x", "c/x"]) == {"b": ("b/x",), "c": ("c/x",)}


def test_nodes_are_added_and_removed_by_hand(config, monkeypatch):
    write_config(config, plan("c", ["a", "b", "c"], {"topology": "ring"}), "127.0.0.1:9", {})
    original = config.read_text()

    def edited(edit, links="", **flags):
        document = tomllib.loads(original)
        edit(document["owners"])
        config.write_text(tomli_w.dumps(document) + links)
        return options.configured(read_config(config), flags)[0]

    def add(owners):
        owners["new site"] = ["d"]

    assert edited(lambda owners: owners.pop("n1")).edges == (("n0", "n2"),)
    with pytest.raises(InputError, match=r"under \[graph.links\], such as") as refused:
        edited(add)
    advised = str(refused.value).partition("such as ")[2]
    assert edited(add, advised).settings.nodes == 4
    with pytest.raises(InputError, match="nodes is set to 3"):
        edited(add, advised, nodes="3")
    monkeypatch.setenv("EIGENWATCH_NODES", "3")
    with pytest.raises(InputError, match="nodes is set to 3"):
        edited(add, advised)


def test_differences_are_named_and_bounded():
    settings = plan("c", ["a", "b", "c"], {}).settings
    old = Cluster("c", settings, {"x": ("a", "b", "c"), "y": ("d",), "z": ("e",)}, (("x", "y"), ("y", "z")))
    new = Cluster("c", settings, {"x": ("a",), "y": ("d", "b"), "z": ("e", "f")}, (("x", "y"), ("x", "z")))
    assert differences(old, old) == []
    assert differences(old, new) == [
        "features added: f",
        "features dropped: c",
        "features moved: b (x to y)",
        "links added: x to z",
        "links dropped: y to z",
    ]
    small, large = (plan("c", [f"f{n}" for n in range(count)], {"nodes": count}) for count in (101, 900))
    assert differences(small, large) == ["nodes added: n101, n102, n103, n104, n105 and 794 more"]
