"""A forked command is held to what a new process does."""

import os
import subprocess
import sys

import pytest

from forked import can_fork
from support import eigenwatch, traffic, write_table


@pytest.mark.parametrize(("trace", "status"), [("größe.csv", 0), ("absent.csv", 2)])
def test_a_fork_says_what_a_new_process_says(trace, status, tmp_path, monkeypatch):
    write_table(tmp_path / "größe.csv", traffic(slots=2000))  # more than a pipe holds
    monkeypatch.chdir(tmp_path)
    forked, new = (eigenwatch("features", trace, status=status, **options) for options in ({}, {"cwd": tmp_path}))
    assert forked.stdout or forked.stderr
    assert (forked.stdout, forked.stderr) == (new.stdout, new.stderr)


def test_a_command_that_hangs_is_ended_and_the_next_ones_run(tmp_path):
    os.mkfifo(tmp_path / "silent")
    with pytest.raises(subprocess.TimeoutExpired):
        eigenwatch("features", tmp_path / "silent", timeout=0.5)
    for _ in range(2):
        assert "version" in eigenwatch("--version").stdout


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_only_the_products_variables_may_differ_in_a_fork():
    assert can_fork(os.environ | {"EIGENWATCH_NODES": "3"})
    assert not can_fork(os.environ | {"PYTHONHASHSEED": "1"})
