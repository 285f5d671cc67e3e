"""The first release's image, replaced by this checkout's in an open incident: `make test-container-upgrade`."""

import json
import subprocess

import pytest

from upgrade.checks import assert_one_incident_covers, assert_went_on_from, finish
from upgrade.scenarios import HOP, Scenario, run_into_incident
from upgrade.test_release import RELEASE, written_so_far

from .compose import CHECKOUT, OWN_FEED, WORKERS, Stack, eventually

_SERVICES = ("init", "replay", "alerts", "dashboard", *WORKERS)


@pytest.fixture
def released_image(engine, tmp_path):
    (source := tmp_path / "release").mkdir()
    archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", RELEASE])
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    tag = f"eigenwatch-test-release:{RELEASE[:7]}"
    subprocess.run([engine, "build", "--tag", tag, source], check=True)
    yield tag
    subprocess.run([engine, "rmi", tag], check=True)


def test_an_open_incident_resolves_under_its_id_with_no_training(engine, image, released_image, tmp_path):
    flood = Scenario()
    data = flood.trace()
    settings = {"SLOT": "25ms", "WINDOW": "100", "HOP": str(HOP), "NODE_TIMEOUT": f"{flood.node_timeout}s"}
    override = tmp_path / "release.json"
    services = {name: {"image": released_image} for name in _SERVICES}
    services["init"]["command"] = ["init", "--broker", "kafka:19092", "--out", "/cluster/cluster.toml"]  # no `apply`
    override.write_text(json.dumps({"services": services}))
    with Stack(engine, **OWN_FEED, **{f"EIGENWATCH_{name}": text for name, text in settings.items()}) as stack:
        stack.files.append(override)
        stack.up()
        with stack.from_the_host(tmp_path) as cluster:
            incident = run_into_incident(cluster, flood, data)
            released = stack.inspect("worker-0")["Image"]
            stack.run("stop", *WORKERS)
            earlier = written_so_far(cluster)

            stack.files.remove(override)
            stack.up()
            assert stack.lines("init", "The workers are of an earlier release")
            assert released not in {stack.inspect(name)["Image"] for name in _SERVICES}

            alerts = finish(cluster, data, flood.fed)
            assert_went_on_from(cluster, flood.checkpoint, len(data), earlier)
            assert_one_incident_covers(cluster, alerts, incident, flood.event)
            eventually(lambda: stack.lines("alerts", f"RESOLVED  residual  slots {flood.event[0]}-"))
