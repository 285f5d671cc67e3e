"""What the Dockerfile, the Compose file and the manifests say to run."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import yaml

CHECKOUT = Path(__file__).resolve().parents[2]
BIN = Path(sys.executable).parent
OVERLAYS = sorted(path.name for path in (CHECKOUT / "k8s/overlays").iterdir())
ENTRYPOINT = json.loads(re.search(r"^ENTRYPOINT (.*)", (CHECKOUT / "Dockerfile").read_text(), re.MULTILINE)[1])


@dataclass
class Container:
    name: str
    command: list
    env: dict
    mounts: dict  # a volume's name or a path on the host, by where it is mounted


def compose_file():
    return yaml.safe_load((CHECKOUT / "docker-compose.yml").read_text())


def compose(shell):
    """Each service under the variables of the user's shell."""

    def value(match):
        name, sign, word = match.groups()
        return (shell.get(name) or word) if sign == "-" else word * bool(shell.get(name))

    def expand(text):
        for _ in "inner", "outer":
            text = re.sub(r"\$\{(\w+):([-+])([^${}]*)\}", value, text)
        assert "$" not in text, f"a kind of substitution that these tests do not know: {text}"
        return text

    containers = {}
    for name, service in compose_file()["services"].items():
        entrypoint = service.get("entrypoint", ENTRYPOINT if service["image"].startswith("eigenwatch:") else [])
        env = {k: shell.get(k) if v is None else expand(v) for k, v in service.get("environment", {}).items()}
        volumes = [
            volume.split(":")[:2] if isinstance(volume, str) else (expand(volume["source"]), volume["target"])
            for volume in service.get("volumes", [])
        ]
        containers[name] = Container(
            name,
            entrypoint + service.get("command", []),
            {key: text for key, text in env.items() if text is not None},
            {target: source for source, target in volumes} | dict.fromkeys(service.get("tmpfs", []), f"{name}-tmp"),
        )
    return containers


def render(overlay, folder, workers, component=None, settings=""):
    """An overlay's objects, after a user has set the count of workers in a copy of it."""
    place = shutil.copytree(CHECKOUT / "k8s", folder / "k8s") / "overlays" / overlay
    (place / "settings.env").write_text((place / "settings.env").read_text() + settings)
    kustomization = place / "kustomization.yaml"
    added = f"components: [../../components/{component}]\n" if component else ""
    kustomization.write_text(kustomization.read_text().replace("count: 3", f"count: {workers}") + added)
    return list(yaml.safe_load_all(subprocess.check_output(["kubectl", "kustomize", place], text=True)))


def workloads(objects):
    return [item for item in objects if "template" in item.get("spec", {})]


def pod_templates(objects):
    return {item["metadata"]["name"]: item["spec"]["template"] for item in workloads(objects)}


def variables_of(container, objects):
    """As the kubelet sets them, but that a field of the pod stands for its value."""
    maps = {item["metadata"]["name"]: item["data"] for item in objects if item["kind"] == "ConfigMap"}
    env = {}
    for source in container.get("envFrom", []):
        env |= maps[source["configMapRef"]["name"]]
    for entry in container.get("env", []):
        stated = "value" in entry
        env[entry["name"]] = expanded(entry["value"], env) if stated else entry["valueFrom"]["fieldRef"]["fieldPath"]
    return env


def expanded(text, env):
    return re.sub(r"\$\((\w+)\)", lambda match: env[match[1]], text)
