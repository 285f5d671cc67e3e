"""`eigenwatch remove` on a real broker."""

import os
import pty
import secrets
import subprocess

import pytest

from eigenwatch_tools.cluster.config_file import write_config
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.cluster.removal import own_topics
from support import eigenwatch, refusal
from topics import as_first_released, listed, make


def test_it_asks_and_deletes_only_its_own(kafka, tmp_path):
    name, config = f"c{secrets.token_hex(4)}", tmp_path / "c.toml"
    write_config(config, plan(name, ["a"], {}), kafka, {})
    retired = {f"{name}.{topic}": {} for topic in ("state.gone", "link.n0.gone")}
    others = {f"{name}{topic}": {} for topic in ("2.members", ".link.members", ".link.state.n0", ".notes")}
    make(kafka, as_first_released(name) | retired | others)

    def answering(text, status):
        keyboard, terminal = pty.openpty()
        with os.fdopen(keyboard, "w") as typing, os.fdopen(terminal) as stdin:
            print(text, file=typing, flush=True)
            return eigenwatch("remove", "--config", config, stdin=stdin, status=status).stderr

    assert "give --yes" in refusal("remove", "--config", config, stdin=subprocess.DEVNULL)
    assert f"{name}.link.n0.gone, {name}.state.gone" in answering("n", 1)
    assert len(listed(kafka, name)) == 12
    assert "8 topics deleted" in answering("y", 0)
    assert listed(kafka, name) == others.keys()
    assert "has no topics" in eigenwatch("remove", "--config", config, "--yes").stderr


NAMES = ["a", "a.b", "a-b", "a.features", "a.state", "a.link", "a.link.n0", "a.members", "aXb"]


@pytest.mark.parametrize("name", NAMES)
def test_names_that_share_a_start_are_kept_apart(name):
    def topics(cluster):
        return {*as_first_released(cluster), *as_first_released(cluster, "gone"), f"{cluster}.link.n0.gone"}

    # These may as well be links of cluster a, from a node named state, alerts or features.
    doubtful = {f"a.link.{kind}.gone" for kind in ("state", "alerts", "features")}
    assert own_topics(plan(name, ["a"], {}), set().union(*map(topics, NAMES))) == sorted(topics(name) - doubtful)
    assert own_topics(plan(name, ["a"], {}), topics(name)) == sorted(topics(name))
