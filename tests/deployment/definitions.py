"""What the Dockerfile, the Compose file and the manifests say to run, read as their engines would."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import yaml

CHECKOUT = Path(__file__).resolve().parents[2]
BIN = Path(sys.executable).parent
OVERLAYS = sorted(path.name for path in (CHECKOUT / "k8s/overlays").iterdir())
ENTRYPOINT = json.loads(re.search(r"^ENTRYPOINT (.*)", (CHECKOUT / "Dockerfile").read_text(), re.MULTILINE)[1])


@dataclass
class Container:
    name: str
    host: str  # its service or pod
    command: list
    env: dict
    mounts: dict  # a volume's name or a path on the host, by where it is mounted
    probes: list = field(default_factory=list)  # commands or URLs
    after: dict = field(default_factory=dict)  # Compose's conditions, by container


def compose_file():
    return yaml.safe_load((CHECKOUT / "docker-compose.yml").read_text())


def compose(shell):
    """Each service under the variables of the user's shell."""

    def value(match):
        name, sign, word = match.groups()
        return (shell.get(name) or word) if sign == "-" else word * bool(shell.get(name))

    def expand(text):
        text = re.sub(r"\$\{(\w+):([-+])([^}]*)\}", value, text)
        assert "$" not in text, f"a kind of substitution that these tests do not know: {text}"
        return text

    containers = {}
    for name, service in compose_file()["services"].items():
        entrypoint = service.get("entrypoint", ENTRYPOINT if "build" in service else [])
        env = {k: shell.get(k) if v is None else expand(v) for k, v in service.get("environment", {}).items()}
        volumes = [
            volume.split(":")[:2] if isinstance(volume, str) else (expand(volume["source"]), volume["target"])
            for volume in service.get("volumes", [])
        ]
        containers[name] = Container(
            name,
            name,
            entrypoint + service.get("command", []),
            {key: text for key, text in env.items() if text is not None},
            {target: source for source, target in volumes} | dict.fromkeys(service.get("tmpfs", []), f"{name}-tmp"),
            [service["healthcheck"]["test"][1:]] if "healthcheck" in service else [],
            {other: need["condition"] for other, need in service.get("depends_on", {}).items()},
        )
    return containers


def render(overlay, folder, settings=None, workers=None):
    """An overlay's objects, after a user's edits to a copy of it."""
    place = shutil.copytree(CHECKOUT / "k8s", folder / "k8s") / "overlays" / overlay
    lines = (place / "settings.env").read_text().splitlines()
    stated = dict(line.split("=", 1) for line in lines if line and line[0] != "#") | (settings or {})
    (place / "settings.env").write_text("".join(f"{key}={text}\n" for key, text in stated.items()))
    if workers:
        kustomization = place / "kustomization.yaml"
        kustomization.write_text(kustomization.read_text().replace("count: 3", f"count: {workers}"))
    return list(yaml.safe_load_all(subprocess.check_output([BIN / "kubectl", "kustomize", place], text=True)))


def workloads(objects):
    return [item for item in objects if "template" in item.get("spec", {})]


def kubernetes(objects):
    """Each container of each pod. A main container has its pod's name."""
    maps = {item["metadata"]["name"]: item["data"] for item in objects if item["kind"] == "ConfigMap"}
    containers = {}
    for workload in workloads(objects):
        spec = workload["spec"]["template"]["spec"]
        for ordinal in range(workload["spec"].get("replicas", 1)):
            pod, fields, after = workload["metadata"]["name"].removeprefix("eigenwatch-"), {}, {}
            if workload["kind"] == "StatefulSet":
                pod, fields = f"{pod}-{ordinal}", {"metadata.labels['apps.kubernetes.io/pod-index']": str(ordinal)}
            for item in spec.get("initContainers", []):
                name = f"{pod}-{item['name']}"
                containers[name] = _container(name, pod, item, maps, fields, after)
                after = {name: "service_completed_successfully"}
            (main,) = spec["containers"]
            containers[pod] = _container(pod, pod, main, maps, fields, after)
    return containers


def _container(name, pod, item, maps, fields, after):
    env = {}
    for source in item.get("envFrom", []):
        env |= maps[source["configMapRef"]["name"]]
    for entry in item.get("env", []):
        env[entry["name"]] = entry["value"] if "value" in entry else fields[entry["valueFrom"]["fieldRef"]["fieldPath"]]
    words = item.get("command", ENTRYPOINT) + item.get("args", [])
    ports = {port["name"]: port["containerPort"] for port in item.get("ports", [])}
    gets = [probe["httpGet"] for key, probe in item.items() if key.endswith("Probe") and "httpGet" in probe]
    return Container(
        name,
        pod,
        [re.sub(r"\$\((\w+)\)", lambda match: env[match[1]], word) for word in words],
        env,
        {mount["mountPath"]: f"{pod}-{mount['name']}" for mount in item["volumeMounts"]},
        [f"http://127.0.0.1:{ports[get['port']]}{get['path']}" for get in gets],
        after,
    )
