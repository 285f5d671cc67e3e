"""Commands under an ASCII locale, and with nobody reading their output."""

import os
import subprocess

import pytest

from support import COMMAND, eigenwatch, traffic, write_table

ASCII = {"LC_ALL": "POSIX", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "débit.csv", traffic(features=3), ["=1+1", "émises", "流量"])


def test_names_in_files_flags_and_output_survive_an_ascii_locale(table, tmp_path):
    header = eigenwatch("features", table, "--exclude", "流量", env=ASCII).stdout.splitlines()[0]
    assert header == "time,'=1+1,émises"
    assert "émises" in eigenwatch("run", table, "--central", "--train=300", "--out", tmp_path / "é", env=ASCII).stdout


def test_a_name_that_the_terminal_cannot_show_is_escaped(table, tmp_path):
    flags = ["--central", "--train=300", "--out", tmp_path]
    assert "\\xe9mises" in eigenwatch("run", table, *flags, env={"PYTHONIOENCODING": "ascii"}).stdout


@pytest.mark.parametrize(
    "words", [["--help"], ["features", "{}"], ["run", "{}", "--train=300", "--out", "{}.out"]], ids=str
)
@pytest.mark.parametrize("closing", ["", ">&-"], ids=["reader left", "closed"])
def test_output_that_nobody_reads_brings_no_traceback(table, words, closing):
    reading, writing = os.pipe()
    os.close(reading)
    command = ["sh", "-c", f'"$@" {closing}', "sh", *COMMAND, *(word.format(table) for word in words)]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True, timeout=120, check=False)
    os.close(writing)
    assert done.returncode in (0, 1)
    assert "Traceback" not in done.stderr
    assert "Broken" not in done.stderr
