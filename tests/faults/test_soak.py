"""A short soak on a real broker, and the soak's checks on written-out records that each must refuse."""

import importlib
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[2]
DAY = 1440  # slots of a minute
SITES = ("bergen", "cork", "essen")


def test_a_short_soak_passes(java_and_maven, tmp_path):
    # Blindness takes 45 real seconds. test_blindness.py has it, and test_changes.py has the changes that are left out.
    without = [f"--without={scene}" for scene in ("blackout", "slow", "add", "retire", "retrain")]
    options = ["--days=0.7", "--kills=2", "--lateness=2s", f"--out={tmp_path}", *without]
    done = subprocess.run([sys.executable, "-m", "benchmarks.soak", *options], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "2 of 2 reported (1 fast, 1 stop)" in done.stdout
    assert "3 of 3 took effect (setting, silence, accept)" in done.stdout
    assert done.stdout.count("| ok |") == 6


@pytest.fixture
def soak(monkeypatch):
    """A month in which nothing was planted and nothing went wrong. Benchmarks are not installed with the product."""
    monkeypatch.syspath_prepend(ROOT)
    plan, journal, checks = (importlib.import_module(f"benchmarks.soak.{one}") for one in ("plan", "journal", "checks"))
    month = plan.Plan(seed=0, slot=60.0, first=0, stop=30 * DAY, scenes={}, floods=[], kills=[])
    flat = [(day * DAY, 100) for day in range(1, 31)]
    seen = journal.Journal([], list(flat), list(flat), list(flat), scored=set(range(2400, month.stop)))

    def alert(name, start, stop, site, **fields):
        firing = {"incident": name, "kind": name.split("-")[0], "node": site, "state": "firing", "start_slot": start}
        firing |= {"share": 1.0, "missing_nodes": [], "detail": None, "silenced": False, "outcome": None}
        seen.alerts.append(firing := firing | {"read_at": start} | fields)
        if stop:
            seen.alerts.append(firing | {"state": "resolved", "end_slot": stop})

    return SimpleNamespace(
        plan=month,
        journal=seen,
        alert=alert,
        flood=lambda site, start: month.floods.append(plan.Flood(site, "SYN", start)),
        fault=lambda *fields: seen.faults.append(journal.Fault(*fields)),
        failed=lambda: [one.check for one in checks.Checks(month, seen).all() if one.failures],
        make_plan=plan.make_plan,
    )


@pytest.mark.parametrize(
    ("start", "site", "silenced", "failed"),
    [
        (5002, "cork", False, []),
        (4990, "cork", False, ["floods"]),
        (5030, "cork", False, ["floods"]),
        (5002, "essen", False, ["floods"]),
        (5002, "cork", True, ["floods"]),
    ],
)
def test_a_flood_needs_a_delivered_incident_at_its_time_and_site(soak, start, site, silenced, failed):
    soak.flood("cork", 5000)
    soak.alert("residual-1", start, 5100, site, silenced=silenced)
    assert soak.failed() == failed


@pytest.mark.parametrize(
    ("flood", "spell", "failed"),
    [
        (("cork", 5100), (5000, 5360), []),
        (("essen", 5100), (5000, 5360), ["floods"]),
        (("cork", 5400), (5000, 5500), ["floods"]),
        (("cork", 5100), (5000, 9000), ["floods", "blind spells", "faults"]),
        (("cork", 5100), (5000, None), ["floods", "blind spells", "faults"]),
        (("cork", 5100), None, ["floods", "faults"]),
    ],
)
def test_a_spell_excuses_only_what_a_fault_hid(soak, flood, spell, failed):
    soak.fault("stop", ("cork",), 5000, 5360)
    soak.flood(*flood)
    if spell:
        soak.alert("degraded-5000", *spell, "cork")
    assert soak.failed() == failed


def test_a_spell_with_no_fault_fails(soak):
    soak.fault("kill", ("cork",), 5000, 5360)
    soak.alert("degraded-clock-5000-cork", 5000, 5100, "cork")
    assert soak.failed() == ["blind spells"]


def test_false_incidents_may_pass_the_budget_by_chance_only(soak):
    # 28.3 days are judged. For a Poisson count with that mean, P(≤ 40) = 0.985 and P(≤ 41) = 0.9905.
    for number in range(41):
        soak.alert(f"{('residual', 'structure')[number % 2]}-{number}", 3000 + 100 * number, None, "cork")
    assert soak.failed() == []
    soak.alert("residual-9000", 9000, None, "cork")
    assert soak.failed() == ["false incidents"]


@pytest.mark.parametrize(
    ("site", "said", "failed"),
    [
        ("cork", "7,200 s ahead", []),
        ("cork", "7,200 s behind", ["faults"]),
        ("cork", "60 s ahead", ["faults"]),
        ("essen", "7,200 s ahead", ["blind spells", "faults"]),
    ],
)
def test_a_wrong_clock_must_be_named_with_its_offset(soak, site, said, failed):
    soak.fault("fast", ("cork",), 5000, 5360)
    soak.alert("degraded-clock-5100", 5100, 5400, site, detail=f"the collector of {site} is {said}")
    assert soak.failed() == failed


def test_a_skipped_gap_is_no_report_of_blindness(soak):
    soak.fault("blackout", SITES, 5000, 5360)
    for site in SITES:
        soak.alert("degraded-5000", 5000, 5360, site, share=0.0)
    assert soak.failed() == ["faults"]
    for site in SITES:
        soak.alert("degraded-blind-5000", 5000, 5400, site, share=0.0)
    assert soak.failed() == []


@pytest.mark.parametrize("scene", ["add", "retire", "setting", "silence", "accept", "retrain"])
def test_a_change_must_show_in_the_topics(soak, scene):
    soak.plan.scenes[scene] = 5000
    soak.journal.statuses.append({"node": "dakar", "state": "judging", "slot": 9000, "revision": 0})
    assert soak.failed() == ["changes"]


def test_every_slot_needs_a_score(soak):
    soak.journal.scored.remove(7000)
    assert soak.failed() == ["scores"]


@pytest.mark.parametrize(
    ("series", "check"),
    [
        ("spared_memory", "memory of the worker never killed"),
        ("killed_memory", "memory of the other workers"),
        ("disk", "disk of the broker"),
    ],
)
def test_growth_fails_after_the_first_week_only(soak, series, check):
    setattr(soak.journal, series, [(day * DAY, 20 * min(day, 7)) for day in range(1, 31)])
    assert soak.failed() == []
    setattr(soak.journal, series, [(day * DAY, 100 + 2 * day) for day in range(1, 31)])
    assert soak.failed() == [check]


def test_a_seed_gives_the_same_plan_and_one_worker_is_spared(soak):
    plan = soak.make_plan(30, 10.0, 200, 7)
    assert plan == soak.make_plan(30, 10.0, 200, 7) != soak.make_plan(30, 10.0, 200, 8)
    assert (len(plan.kills), sum(kill.away for kill in plan.kills)) == (200, 10)
    assert {kill.worker for kill in plan.kills} == {0, 2}
