"""Each file passes its validator, each validator refuses a broken copy, and the files agree with each other."""

import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from eigenwatch._config.settings import SETTINGS

from .definitions import BIN, CHECKOUT, OVERLAYS, compose, compose_file, render, workloads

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


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_shards_follow_the_count_of_replicas(rendered, overlay):
    (workers,) = (item for item in workloads(rendered[overlay]) if item["metadata"]["name"] == "eigenwatch-worker")
    (main,) = workers["spec"]["template"]["spec"]["containers"]
    env = {entry["name"]: entry.get("value") or entry["valueFrom"]["fieldRef"]["fieldPath"] for entry in main["env"]}
    shard = re.sub(r"\$\((\w+)\)", lambda match: env[match[1]], main["args"][main["args"].index("--shard") + 1])
    assert (workers["spec"]["replicas"], shard) == (5, "metadata.labels['apps.kubernetes.io/pod-index']/5")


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
    assert [item["data"][name] for item in objects if item["kind"] == "ConfigMap"] == ["mine"]


def test_a_collectors_pod_differs_from_a_workers_only_in_what_capturing_needs(collecting):
    pods = {item["metadata"]["name"]: item["spec"]["template"]["spec"] for item in workloads(collecting)}
    collector, worker = pods["eigenwatch-collector"], pods["eigenwatch-worker"]
    for key in "securityContext", "automountServiceAccountToken", "enableServiceLinks", "initContainers":
        assert collector[key] == worker[key]
    assert [volume for volume in worker["volumes"] if volume not in collector["volumes"]] == []
    ((main,), (workers_main,)) = collector["containers"], worker["containers"]
    assert (main["image"], main["envFrom"]) == (IMAGE, workers_main["envFrom"])
    assert main["securityContext"]["capabilities"].pop("add") == ["NET_RAW"]
    assert main["securityContext"] == workers_main["securityContext"]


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
