"""An operator changes a cluster of real workers on a real broker, and no worker is restarted for it."""

import json
import tomllib

import tomli_w

from live import LiveCluster
from support import eigenwatch, refusal, traffic, wait_until

SETTINGS = ("--train", 200, "--window", 100, "--hop", 20, "--slot", "1s", "--lateness", "1s")


def edit(cluster, **changes):
    cluster.config.write_text(tomli_w.dumps(tomllib.loads(cluster.config.read_text()) | changes))
    cluster.owners = changes.get("owners", cluster.owners)


def say(cluster, *words):
    return eigenwatch(*words, "--config", cluster.config).stdout


def followed(cluster, follower):
    return [json.loads(line) for line in cluster.log(follower).splitlines(keepends=True) if line.endswith("}\n")]


def test_a_site_is_added_and_another_retired_while_the_rest_keep_their_baseline(kafka, tmp_path):
    data = traffic(slots=900, features=8, flood=slice(0))
    for start, column in ((330, 1), (600, 7), (800, 3)):
        data[start : start + 5, column] += 200
    with LiveCluster(kafka, tmp_path, "--features", "f0,f1,f2,f3,f4,f5", "--nodes", 3, *SETTINGS) as cluster:
        first_file = cluster.config.read_text()
        workers = [cluster.start("node", "--shard", f"{shard}/2") for shard in range(2)]
        follower = cluster.start("alerts", "--json", "--from-start")
        cluster.feed(data, 0, 300)
        cluster.wait_for_slot(299)
        assert "has this configuration already" in say(cluster, "apply")

        owners, links = cluster.owners | {"new": ["f6", "f7"]}, {"n0": ["n1", "n2"], "n1": ["n2", "new"], "n2": ["new"]}
        edit(cluster, nodes=4, owners=owners, graph={"links": links}, false_alarm_rate=0.001)
        before = cluster.end_offset("members")
        plan = say(cluster, "apply", "--dry-run")
        assert "nodes added: new" in plan and "false_alarm_rate: 0.01 -> 0.001" in plan and "Kept: the baseline" in plan
        assert cluster.end_offset("members") == before
        learnt_by = cluster.end_offset("status")
        assert "have switched, at slot 300" in say(cluster, "apply")
        cluster.feed(data, 300, 700)
        cluster.wait_for_slot(699)
        wait_until(lambda: any(a["id"] == "residual-600/new/firing" for a in followed(cluster, follower)))
        assert len({status["changed_at"] for status in cluster.statuses().values()}) == 1

        # A crash in the middle of a change, and a restart with the first file, for fewer workers.
        del owners["n0"]
        edit(cluster, nodes=3, owners=owners, graph={"links": {"n1": ["n2"], "n2": ["new"]}})
        applying = cluster.start("apply", "--workers", 1)
        wait_until(lambda: "switching" in cluster.log(workers[1]).partition("switching")[2])
        workers[0].kill()
        applied = cluster.config.read_text()
        cluster.config.write_text(first_file)
        workers[0] = cluster.start("node", "--shard", "0/2")
        assert applying.wait(60) == 0
        wait_until(lambda: "hosting 3 of the 3" in cluster.log(workers[0]))
        assert "gives this worker no node" in cluster.log(workers[1])
        cluster.feed(data, 700, 900)
        cluster.end(900)
        alerts = cluster.final_alerts()
        cluster.config.write_text(applied)
        assert "has this configuration already" in say(cluster, "apply", "--workers", 1)

        fired = {(a["start_slot"], a["node"]): a for a in alerts if a["kind"] == "residual" and a["state"] == "firing"}
        assert {start for start, _ in fired} == {330, 600, 800}
        assert fired[600, "new"]["share"] > 0.5
        assert sorted(cluster.scores()) == list(range(200, 900))
        assert not any(status["state"] == "learning" for status in cluster.records["status"][learnt_by:])
        assert not cluster.failed() and workers[1].poll() is None
        ids = [alert["id"] for alert in followed(cluster, follower)]
        assert len(ids) == len(set(ids))


def test_planned_work_is_silenced_a_step_accepted_and_a_new_baseline_learnt(kafka, tmp_path):
    data = traffic(slots=1000, flood=slice(260, 265))
    data[400:, 2] += 80
    data[500:, 4] += 80
    data[900:905, 1] += 200
    with LiveCluster(kafka, tmp_path, "--features", "f0,f1,f2,f3,f4,f5", "--nodes", 2, *SETTINGS) as cluster:

        def judge(start, stop):
            cluster.feed(data, start, stop)
            cluster.wait_for_slot(stop - 1)

        cluster.start("node")
        judge(0, 250)
        assert "silenced for 1m, from slot 250" in say(cluster, "silence", "--for", "1m")
        assert json.loads(say(cluster, "status", "--json"))["nodes"][0]["silences"][0]["until_slot"] == 310
        judge(250, 430)
        assert "did you mean residual-400" in refusal("accept", "residual-40", "--config", cluster.config)
        assert "resolved as accepted, at slot 430" in say(cluster, "accept", "residual-400")
        assert "accepted already" in say(cluster, "accept", "residual-400/n0/firing")
        judge(430, 550)
        assert "200 slots from slot 550" in say(cluster, "retrain")
        cluster.feed(data, 550, 1000)
        cluster.end(1000)
        ends = [a for a in cluster.final_alerts() if a["node"] == "n0" and a["kind"] == "residual" and a["outcome"]]
        assert [(alert["start_slot"] // 10 * 10, alert["silenced"], alert["outcome"]) for alert in ends] == [
            (260, True, "ended"),
            (400, False, "accepted"),
            (500, False, "accepted"),
            (900, False, "ended"),
        ]
