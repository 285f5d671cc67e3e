"""`alerts --exec`, with real programs. `test_every_sink.py` and `test_delivery.py` have more."""

import asyncio
import json
import subprocess

import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.alerts.sinks import chosen_sinks
from support import wait_until


def run(path, *alerts, **flags):
    [sink] = chosen_sinks("c", {"exec": path, **flags}, {})
    asyncio.run(asyncio.wait_for(sink.take(alerts), 60))


def ids_in(path):
    return [json.loads(line)["id"] for line in path.read_text().splitlines()]


def is_running(pid_file):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid_file.read_text().strip()], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


def test_the_time_limit_ends_the_whole_process_group(program, record, tmp_path, caplog):
    path = program("trap '' TERM; sleep 100 & echo $! >child; echo $$ >parent; wait")
    run(path, record("a") | {"detail": "unread " * 50_000}, exec_timeout="1", exec_attempts="1")
    wait_until(lambda: not is_running(tmp_path / "child") and not is_running(tmp_path / "parent"), 20)
    assert "act failed on residual-7/a/firing (killed after 1 s); giving up" in caplog.text


def test_a_program_that_succeeds_leaves_nothing_behind(program, record, tmp_path, caplog):
    run(program("sleep 100 >/dev/null 2>&1 & echo $! >child"), record("a"))
    wait_until(lambda: not is_running(tmp_path / "child"), 20)
    assert not caplog.text


def test_a_record_that_always_fails_is_tried_in_its_turn_and_then_passed_over(program, record, tmp_path, caplog):
    run(program("tee -a got | grep -q resolved || exit 3"), record("a"), record("a", "resolved"), exec_attempts="2")
    assert ids_in(tmp_path / "got") == ["residual-7/a/firing"] * 2 + ["residual-7/a/resolved"]
    assert "(exit status 3); giving up" in caplog.text


def test_a_firing_record_never_follows_its_resolved_one(program, record, tmp_path):
    run(program("cat >>got"), record("a", "resolved"), record("a"), record("b"))
    assert ids_in(tmp_path / "got") == ["residual-7/a/resolved", "residual-7/b/firing"]


def test_it_gets_no_shell_no_arguments_and_none_of_our_secrets(program, record, tmp_path, monkeypatch):
    for name in ("EIGENWATCH_SASL_PASSWORD", "EIGENWATCH_WEBHOOK"):
        monkeypatch.setenv(name, "hush")
    monkeypatch.setenv("ROUTER", "edge")
    run(program("env >got; echo arguments=$# >>got", name="a b; $(exit 1)"), record("a"))
    got = (tmp_path / "got").read_text()
    assert {"ROUTER=edge", "EIGENWATCH_CLUSTER=c", "arguments=0"} <= set(got.splitlines())
    assert "hush" not in got


def test_the_end_of_its_output_is_logged_as_text(program, record, caplog, capfd):
    run(program(r"head -c 3000000 /dev/zero | tr '\0' x; printf '\nlast \033[2J\377' >&2"), record("a"))
    assert caplog.messages[-1] == "act: last \\x1b[2J\ufffd"
    assert len(caplog.text) < 3000
    assert capfd.readouterr().out == ""


def test_a_program_that_cannot_start_is_logged(program, record, tmp_path, caplog):
    path = program("")
    (tmp_path / "act").write_text("echo it has no first line\n")
    run(path, record("a"), exec_attempts="1")
    assert "it did not start: Exec format error; check it and its #! line" in caplog.text


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("./absent", "no such program"),
        ("./act --flag", "without arguments"),
        (".", "no such program"),
        ("./plain", "chmod"),
        ("act", r"write \./ before"),
    ],
)
def test_a_program_that_is_missing_or_not_executable_is_refused(program, tmp_path, monkeypatch, name, cause):
    program("")
    (tmp_path / "plain").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path / "empty"))
    with pytest.raises(InputError, match=f"^--exec .*{cause}"):
        list(chosen_sinks("c", {"exec": name}, {}))
