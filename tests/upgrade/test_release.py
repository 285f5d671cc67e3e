"""Workers of the release, taken from git history, replaced by today's on a real broker."""

import io
import re
import shutil
import subprocess
import sys
import tarfile
import time
import urllib.error
import urllib.request

import pytest

from live import LiveCluster
from upgrade.checks import assert_one_incident_covers, assert_went_on_from, finish, wait_for
from upgrade.recordings import HERE
from upgrade.scenarios import ANY_PORT, FEATURES, Scenario, feed, run_into_incident, state_offsets

RELEASE = "09c8d5a8ce10e8e1038ad696fc49e522c820107a"
FLOOD = Scenario()
SHARDS = {"1/2": ["n1"], "0/2": ["n0", "n2"]}  # in the order in which they are replaced


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The command line of the release's `eigenwatch`, on today's interpreter and libraries."""
    git = ["git", "-C", HERE.parents[1]]
    if not shutil.which("git") or subprocess.run([*git, "cat-file", "-e", RELEASE], check=False).returncode:
        pytest.skip(f"this checkout lacks the released commit {RELEASE[:7]}: it needs git and the full history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(
        fileobj=io.BytesIO(subprocess.check_output([*git, "archive", RELEASE, "agents", "tools"]))
    ) as tar:
        for member in filter(tarfile.TarInfo.isfile, tar):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(tar.extractfile(member).read())
    python = ["env", f"PYTHONPATH={folder / 'agents'}:{folder / 'tools'}", sys.executable]
    where = "import eigenwatch as a, eigenwatch_tools as b; print(*a.__path__, *b.__path__, sep='\\n')"
    found = subprocess.check_output([*python, "-c", where], text=True).splitlines()
    assert found == [str(folder / "agents" / "eigenwatch"), str(folder / "tools" / "eigenwatch_tools")]
    return [*python, "-m", "eigenwatch_tools"]


def written_so_far(cluster):
    return {kind: cluster.end_offset(kind) for kind in ("status", "verdicts")}


def http_status(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=10) as response:
            return response.status
    except urllib.error.HTTPError as error:
        return error.code


def test_killed_workers_of_the_release_are_replaced_and_cannot_come_back(release, kafka, tmp_path):
    data = FLOOD.trace()
    with LiveCluster(kafka, tmp_path, *FEATURES, *FLOOD.settings, program=release) as cluster:
        old = [cluster.start("node", "--shard", shard, *ANY_PORT, program=release) for shard in SHARDS]
        incident = run_into_incident(cluster, FLOOD, data)
        for worker in old:
            worker.kill()
            worker.wait()
        earlier = written_so_far(cluster)

        new = cluster.start("node", *ANY_PORT)
        alerts = finish(cluster, data, FLOOD.fed)
        assert_went_on_from(cluster, FLOOD.checkpoint, len(data), earlier)
        assert_one_incident_covers(cluster, alerts, incident, FLOOD.event)
        new.terminate()
        assert new.wait(15) == 0

        saved = state_offsets(cluster)
        back = cluster.start("node", *ANY_PORT, program=release)
        assert back.wait(20) == 2
        # It does not know the record in which this release states its configuration.
        (message,) = [line for line in cluster.log(back).splitlines() if not re.search(r"skipped .*\.members", line)]
        assert re.search(r"state\.n\d holds state in format \d+, and this release reads format 1", message)
        assert state_offsets(cluster) == saved


def test_in_a_rolling_upgrade_all_wait_for_the_last_worker_and_say_why(release, kafka, tmp_path):
    flood = Scenario(node_timeout=30)  # The new worker must start within it, which takes over 10 s on a busy machine.
    data, (first, last) = flood.trace(), SHARDS
    with LiveCluster(kafka, tmp_path, *FEATURES, *flood.settings, program=release) as cluster:
        old = {shard: cluster.start("node", "--shard", shard, *ANY_PORT, program=release) for shard in SHARDS}
        incident = run_into_incident(cluster, flood, data)
        old[first].terminate()
        assert old[first].wait(15) == 0
        earlier, saved = written_so_far(cluster), state_offsets(cluster)

        new = cluster.start("node", "--shard", first, "--start-timeout", "1m", *ANY_PORT)
        wait_for(cluster, lambda: "runs another release" in cluster.log(new))
        feed(cluster, data, flood.fed, flood.fed + 100)
        time.sleep(1.25 * flood.node_timeout)  # after which either side would go on without the other
        said = re.findall(r".*runs another release.*", cluster.log(new))
        assert set(SHARDS[last]) <= set(re.findall(r"\bn\d\b", " ".join(said)))
        assert len(said) <= len(SHARDS[last])
        for node in SHARDS[first]:
            assert cluster.statuses()[node]["state"] == "waiting"
            assert "release" in cluster.statuses()[node]["waiting_for"]
        url = re.search(r"http://[\d.:]+", cluster.log(new))[0]
        assert (http_status(f"{url}/readyz"), http_status(f"{url}/healthz")) == (200, 200)
        assert cluster.end_offset("verdicts") == earlier["verdicts"]
        assert state_offsets(cluster) == saved
        assert (new.poll(), old[last].poll()) == (None, None)

        old[last].terminate()
        assert old[last].wait(15) == 0
        cluster.start("node", "--shard", last, *ANY_PORT)
        alerts = finish(cluster, data, flood.fed + 100)
        assert_went_on_from(cluster, flood.checkpoint, len(data), earlier)
        assert_one_incident_covers(cluster, alerts, incident, flood.event)
        assert not [alert for alert in alerts if alert["kind"] == "degraded"]
        assert not any(status.get("waiting_for") for status in cluster.statuses().values())
