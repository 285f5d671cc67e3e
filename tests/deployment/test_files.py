"""Each file passes its validator, each validator refuses a broken copy, and the files agree with each other."""

import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from eigenwatch._config.settings import SETTINGS, choose_settings
from eigenwatch_tools.cluster.topic_plan import QUICK_CHECK_SECONDS

from .definitions import (
    BIN,
    CHECKOUT,
    OVERLAYS,
    compose,
    compose_file,
    expanded,
    pod_templates,
    render,
    variables_of,
    workloads,
)

IMAGE = "eigenwatch:" + tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["version"]


def program(name):
    return shutil.which(name) or pytest.skip(f"needs {name} on the PATH")


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    program("kubectl")
    return {overlay: render(overlay, tmp_path_factory.mktemp(overlay), workers=5) for overlay in OVERLAYS}


@pytest.fixture(scope="module")
def collecting(tmp_path_factory):
    program("kubectl")
    return render("strimzi", tmp_path_factory.mktemp("collecting"), workers=3, component="collect")


def passes_until_broken(validator, path, right, wrong, complaint):
    def check():
        return subprocess.run([*validator, path], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    sound = check()
    assert sound.returncode == 0, sound.stdout
    path.write_text(path.read_text().replace(right, wrong, 1))
    broken = check()
    assert broken.returncode != 0
    assert complaint in broken.stdout


def copied(name, folder):
    shutil.copy(CHECKOUT / name, folder)
    return folder / name


def test_release_workflow(tmp_path):
    path = shutil.copy(CHECKOUT / ".github/workflows/release.yml", tmp_path / "release.yml")
    passes_until_broken([program("actionlint")], path, "matrix.runner", "matrix.walker", "walker")


def test_compose_file(tmp_path):
    validator = [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec"]
    passes_until_broken(validator, copied("docker-compose.yml", tmp_path), "start_period", "warm_up", "warm_up")


def test_manifests(rendered, collecting, tmp_path):
    # Strimzi's schema is not at hand, and the overlays share most objects.
    everything = [*(item for items in rendered.values() for item in items), *collecting]
    texts = {yaml.safe_dump(item) for item in everything if item["kind"] != "KafkaUser"}
    (path := tmp_path / "all.yaml").write_text("---\n".join(sorted(texts)))
    passes_until_broken([BIN / "kubernetes-validate", "--strict"], path, "runAsNonRoot", "runAsNobody", "runAsNobody")


def test_prometheus_configuration(tmp_path):
    path = shutil.copytree(CHECKOUT / "deploy/monitoring", tmp_path / "etc") / "prometheus.yml"
    passes_until_broken([program("promtool"), "check", "config"], path, "alert-rules.yml", "absent.yml", "absent.yml")


def test_the_build_is_sent_just_what_it_copies():
    lines = re.findall(r"^COPY (?!--from)(.*) \S+$", (CHECKOUT / "Dockerfile").read_text(), re.MULTILINE)
    sources = set(" ".join(lines).split())
    assert sources == set(re.findall(r"^!(.*)", (CHECKOUT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((CHECKOUT / source).exists() for source in sources)


def test_compose_publishes_only_on_loopback_and_mounts_files_that_exist():
    ports = [port for service in compose_file()["services"].values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    sources = {source for service in compose({}).values() for source in service.mounts.values() if "/" in source}
    assert all((CHECKOUT / source).exists() for source in sources)


def test_compose_builds_this_version_once_and_never_pulls_it():
    ours = {name: one for name, one in compose_file()["services"].items() if "eigenwatch" in one["image"]}
    assert {(one["image"], one["pull_policy"]) for one in ours.values()} == {(IMAGE, "never")}
    assert [name for name, one in compose_file()["services"].items() if "build" in one] == ["init"]


def test_compose_passes_on_every_setting_that_needs_no_file():
    shell = {f"EIGENWATCH_{name.upper()}": "given" for name in SETTINGS if name != "baseline_from"}
    assert shell.items() <= compose(shell)["init"].env.items()


def test_compose_restarts_no_worker_for_what_apply_can_change():
    edits = {f"EIGENWATCH_{name.upper()}": "given" for name in SETTINGS} | {"SITES": "a,b", "WORKER_COUNT": "2"}
    before, after = compose({}), compose(edits)
    assert {name for name in before if before[name] != after[name]} == {"init", "replay", "collector"}
    assert int(before["init"].env["MOST_WORKERS"]) == sum(name.startswith("worker-") for name in before)


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_shards_and_apply_follow_the_count_of_replicas(rendered, overlay):
    objects, pods = rendered[overlay], pod_templates(rendered[overlay])
    (main,), (configure,) = (
        pods["eigenwatch-worker"]["spec"]["containers"],
        pods["eigenwatch-apply"]["spec"]["initContainers"],
    )
    shard = expanded(main["args"][main["args"].index("--shard") + 1], variables_of(main, objects))
    assert shard == "metadata.labels['apps.kubernetes.io/pod-index']/5"
    assert configure["command"] == ["eigenwatch-source", "apply"]
    assert variables_of(configure, objects)["WORKER_COUNT"] == "5"


@pytest.mark.parametrize(
    ("workers", "settings", "replaced"),
    [
        (2, "", {"apply"}),
        (5, "SITES=a,b\nEIGENWATCH_HOP=7\n", {"apply", "alerts", "dashboard"}),
        (5, "EIGENWATCH_CLUSTER=other\n", {"apply", "alerts", "dashboard", "worker"}),
    ],
)
def test_an_edit_changes_no_job_and_only_the_pods_that_need_it(rendered, tmp_path, workers, settings, replaced):
    objects = render("bundled", tmp_path, workers, settings=settings)
    before, after = pod_templates(rendered["bundled"]), pod_templates(objects)
    assert {name.removeprefix("eigenwatch-") for name in before if before[name] != after[name]} == replaced
    (configure,) = after["eigenwatch-worker"]["spec"]["initContainers"]
    assert dict(line.split("=") for line in settings.split()).items() <= variables_of(configure, objects).items()


def test_the_bundled_brokers_hold_the_default_disk_budget(rendered):
    (kafka,) = (item for item in workloads(rendered["bundled"]) if item["metadata"]["name"] == "kafka")
    (claim,) = kafka["spec"]["volumeClaimTemplates"]
    volume = int(claim["spec"]["resources"]["requests"]["storage"].removesuffix("Gi")) << 30
    assert volume >= 1.25 * choose_settings({}, 1, None).disk_gb * 1e9  # with Kafka's own files and the file system's
    (container,) = kafka["spec"]["template"]["spec"]["containers"]
    for env in variables_of(container, []), compose({})["kafka"].env:
        assert int(env["KAFKA_LOG_RETENTION_CHECK_INTERVAL_MS"]) <= 1000 * QUICK_CHECK_SECONDS


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_pods_are_restricted_and_run_this_version(rendered, overlay):
    for workload in workloads(rendered[overlay]):
        pod = workload["spec"]["template"]["spec"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        for container in pod.get("initContainers", []) + pod["containers"]:
            assert container["securityContext"]["allowPrivilegeEscalation"] is False
            assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}
            assert container["resources"]["limits"]["memory"]
            if container["name"] != "kafka":
                assert container["securityContext"]["readOnlyRootFilesystem"]
                assert container["image"] == IMAGE


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_every_selector_finds_a_pod(rendered, overlay):
    pods = [workload["spec"]["template"]["metadata"]["labels"] for workload in workloads(rendered[overlay])]
    for item in rendered[overlay]:
        if selector := item.get("spec", {}).get("selector") or item.get("spec", {}).get("podSelector"):
            assert any(selector.get("matchLabels", selector).items() <= pod.items() for pod in pods), item


@pytest.mark.parametrize(("component", "name"), [("collect", "INTERFACE"), ("trace", "TRACE")])
def test_an_overlays_setting_beats_a_components_default(tmp_path, component, name):
    program("kubectl")
    objects = render("external", tmp_path, workers=3, component=component, settings=f"{name}=mine\n")
    assert [item["data"][name] for item in objects if item["kind"] == "ConfigMap"] == ["mine"] * 2


def test_a_collectors_pod_differs_from_the_others_only_in_what_capturing_needs(collecting):
    pods = {item["metadata"]["name"]: item["spec"]["template"]["spec"] for item in workloads(collecting)}
    collector, other = pods["eigenwatch-collector"], pods["eigenwatch-alerts"]
    for key in "securityContext", "automountServiceAccountToken", "enableServiceLinks", "initContainers":
        assert collector[key] == other[key]
    assert [volume for volume in other["volumes"] if volume not in collector["volumes"]] == []
    ((main,), (others_main,)) = collector["containers"], other["containers"]
    assert (main["image"], main["envFrom"]) == (IMAGE, others_main["envFrom"])
    assert main["securityContext"]["capabilities"].pop("add") == ["NET_RAW"]
    assert main["securityContext"] == others_main["securityContext"]


@pytest.mark.parametrize(
    ("step", "variables", "status", "said"),
    [
        ("init", {}, 0, "init --sites a,b --out c.toml\n"),
        ("replay", {}, 0, "Nothing to replay"),
        ("init", {"TRACE": "t.csv"}, 2, "leave out FEATURES and TRACE"),
    ],
)
def test_sites_are_a_source(tmp_path, step, variables, status, said):
    (tmp_path / "eigenwatch").symlink_to(shutil.which("echo"))
    words, env = [CHECKOUT / "deploy/eigenwatch-source", step, "--out", "c.toml"], {"PATH": tmp_path, "SITES": "a,b"}
    done = subprocess.run(words, env=env | variables, capture_output=True, text=True)
    assert done.returncode == status
    assert said in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("count", "status", "said"),
    [
        ("2", 0, "init --sites a,b --out c.toml --broker k:1\napply --config c.toml --workers 2\n"),
        *((count, 2, f"WORKER_COUNT is '{count}', but it must be from 1 to 3") for count in ("0", "4", "two")),
    ],
)
def test_apply_follows_init_for_no_more_workers_than_there_are(tmp_path, count, status, said):
    (tmp_path / "eigenwatch").symlink_to(shutil.which("echo"))
    env = {"PATH": tmp_path, "SITES": "a,b", "EIGENWATCH_CONFIG": "c.toml", "MOST_WORKERS": "3", "WORKER_COUNT": count}
    words = [CHECKOUT / "deploy/eigenwatch-source", "apply", "--broker", "k:1"]
    done = subprocess.run(words, env=env, capture_output=True, text=True)
    assert done.returncode == status
    assert said in done.stdout + done.stderr


def test_features_and_a_trace_together_are_refused():
    script = CHECKOUT / "deploy/eigenwatch-source"
    done = subprocess.run([script, "init"], env={"FEATURES": "a,b", "TRACE": "t.csv"}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "eigenwatch-source: set FEATURES or TRACE, not both\n")


def test_an_empty_folder_is_refused_by_the_name_that_the_user_gave(tmp_path):
    script, env = CHECKOUT / "deploy/eigenwatch-source", {"TRACE": tmp_path, "TRACE_NAME": "./day.txt"}
    done = subprocess.run([script, "init"], env=env, capture_output=True, text=True)
    assert done.returncode == 2
    assert "TRACE=./day.txt is an empty folder" in done.stderr


def test_the_lock_that_the_image_installs_has_every_dependency():
    needed = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    locked = re.findall(r"^([\w-]+)==", (CHECKOUT / "requirements.lock").read_text(), re.MULTILINE)
    assert {re.match(r"[\w.-]+", line)[0].replace(".", "-") for line in needed} - set(locked) == set(), (
        "run `make lock`"
    )
