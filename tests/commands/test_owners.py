"""Owners files, and the reading choices that a configuration keeps."""

import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import read_config, write_config
from eigenwatch_tools.cluster.owners_file import read_owners
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.commands._reading import read_options, with_stored_reading

FEATURES = ["rx, all", "größe/s", "tx1", "tx2"]
OWNERS = {"Zürich 1": ("rx, all", "größe/s"), "b.net": ("tx1", "tx2")}
PAIRS = 'node,feature\nZürich 1,"rx, all"\nZürich 1,größe/s\nb.net,tx*\n'


def planned(folder, text, **given):
    (folder / "owners").write_text(text, encoding="utf-8")
    return plan("c", FEATURES, given, owners=read_owners(folder / "owners"))


@pytest.mark.parametrize(
    "text",
    [
        PAIRS,
        "Feature;Node\nrx, all;Zürich 1\n;\ngröße/s;Zürich 1\ntx1;b.net\ntx2;b.net",
        '[owners]\n"Zürich 1" = ["rx, all", "größe/s"]\n"b.net" = ["tx?"]\n',
    ],
)
def test_owners_work_with_any_topology(tmp_path, text):
    (tmp_path / "graph").write_text("b.net,Zürich 1\n", encoding="utf-8")
    for topology in ("ba", "ring", str(tmp_path / "graph")):
        cluster = planned(tmp_path, text, topology=topology)
        assert cluster.owners == OWNERS
        assert list(cluster.neighbours["b.net"]) == ["Zürich 1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,tx*\n", "no node owns 'rx, all' or 1 more"),
        ("a,*\nb,tx1\n", "'tx1' is given to both a and b"),
        ("a,*\nb,tx3\n", "no feature matches 'tx3'"),
        ("a,*\nb\n", "line 2: a line needs a node and a feature"),
    ],
)
def test_bad_owners_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        planned(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_configuration_keeps_owners_and_reading_however_it_is_saved(tmp_path, encoding):
    path = tmp_path / "c.toml"
    write_config(path, planned(tmp_path, PAIRS), "127.0.0.1:9", {}, reading={"counters": ("größe/s",)})
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    config = read_config(path)
    assert config.owners == OWNERS
    flags = with_stored_reading({"counters": ()}, config)
    assert read_options({}, flags, judged=False).counters == ("größe/s",)
