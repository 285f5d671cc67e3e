"""The overlays in a real cluster: each in a namespace of its own, and through the named context alone."""

import json
import secrets
import shutil
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import trustme
import yaml
from cryptography.hazmat.primitives import serialization

MANIFESTS = Path(__file__).resolve().parents[2] / "k8s"
BUNDLED = MANIFESTS / "overlays/bundled"


@dataclass
class Namespace:
    context: str
    name: str

    def attempt(self, *arguments, stdin=None):
        command = ["kubectl", "--context", self.context, "--namespace", self.name, *map(str, arguments)]
        return subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=300, check=False)

    def kubectl(self, *arguments, stdin=None):
        done = self.attempt(*arguments, stdin=stdin)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def create(self, *objects):
        self.kubectl("create", "--filename", "-", stdin=yaml.safe_dump_all(objects))

    def apply(self, overlay):
        # Pod Security refuses pods, not their workloads. Its warnings are the only early sign.
        self.kubectl("apply", "--warnings-as-errors", "--kustomize", overlay)

    def applied(self):
        """What `eigenwatch apply` said of the latest settings, once it has ended."""
        self.kubectl("rollout", "status", "deployment/eigenwatch-apply")
        return self.kubectl("logs", "deployment/eigenwatch-apply", "--container", "configure")

    def start_of(self, pod):
        """Differs if the pod has been replaced, or its container restarted."""
        return self.kubectl("get", "pod", pod, "-o", "jsonpath={.status.containerStatuses[0].containerID}")

    def pods(self):
        return {pod["metadata"]["name"]: pod for pod in json.loads(self.kubectl("get", "pods", "-o", "json"))["items"]}

    def alerts(self):
        """The records that the alert consumer has printed so far."""
        lines = self.attempt("logs", "deployment/eigenwatch-alerts", "--container", "main").stdout.split("\n")[:-1]
        return [record for line in lines if line.startswith("{") and "incident" in (record := json.loads(line))]

    def metric(self, pod, name):
        """Its value for each node of a worker, or none while that does not answer."""
        path = f"/api/v1/namespaces/{self.name}/pods/{pod}:9464/proxy/metrics"
        lines = self.attempt("get", "--raw", path).stdout.splitlines()
        return [float(line.split()[-1]) for line in lines if line.startswith(f"eigenwatch_{name}{{")]

    def wait(self, what, condition, seconds=300):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, f"gave up waiting for {what}\n{self.state()}"
            time.sleep(1)
        return result

    def state(self):
        parts = [self.attempt("get", "pods"), self.attempt("events", "--types", "Warning")]
        parts += [self.attempt("logs", pod, "--all-containers", "--prefix", "--tail", 8) for pod in self.pods()]
        return "\n".join(part.stdout + part.stderr for part in parts)


@contextmanager
def namespace(context, purpose):
    """A new one, with the bundled overlay's labels. It is deleted afterwards, with all that it holds."""
    made = Namespace(context, f"eigenwatch-test-{purpose}-{secrets.token_hex(4)}")
    definition = yaml.safe_load((BUNDLED / "namespace.yaml").read_text())
    definition["metadata"]["name"] = made.name
    made.create(definition)
    try:
        made.wait("the service account", lambda: made.attempt("get", "serviceaccount/default").returncode == 0)
        yield made
    finally:
        made.kubectl("delete", "namespace", made.name, "--wait=false")
        made.attempt("delete", "pods", "--all", "--now", "--wait=false")  # or the workers would work on for 30 s


def overlay(name, folder, place, image, settings, workers, trace=None, hold_replay=False, collect=False):
    """A copy of an overlay with a user's edits. `trace` is a ConfigMap that stands for the claim of a trace."""
    copy = shutil.copytree(MANIFESTS, folder / "k8s")
    edited = copy / "overlays" / name
    edit(edited, settings, workers)
    with _editing(edited / "kustomization.yaml") as kustomization:
        kustomization["namespace"] = place.name
        kustomization["images"][0]["newName"], kustomization["images"][0]["newTag"] = image.rsplit(":", 1)
        if trace:
            kustomization["components"] = ["../../components/trace"]
        if collect:
            kustomization["components"] = ["../../components/collect"]
            # A small cluster may have just one persistent volume, which the demo needs.
            spec = {"volumeClaimTemplates": None, "template": {"spec": {"volumes": [{"name": "data", "emptyDir": {}}]}}}
            kafka = {"apiVersion": "apps/v1", "kind": "StatefulSet", "metadata": {"name": "kafka"}, "spec": spec}
            kustomization["patches"] = [{"patch": yaml.safe_dump(kafka)}]
        if hold_replay:
            suspend = json.dumps([{"op": "add", "path": "/spec/suspend", "value": True}])
            kustomization["patches"] = [{"patch": suspend, "target": {"name": "eigenwatch-replay"}}]
    if trace:
        with _editing(copy / "components/trace/volume.yaml") as patch:
            (volume,) = patch["spec"]["template"]["spec"]["volumes"]
            del volume["persistentVolumeClaim"]
            volume["configMap"] = {"name": trace}
    return edited


def edit(folder, settings, workers):
    """Changes an overlay, as a user would."""
    with (folder / "settings.env").open() as file:
        stated = dict(line.strip().split("=", 1) for line in file if line.strip() and line[0] != "#") | settings
    (folder / "settings.env").write_text("".join(f"{key}={value}\n" for key, value in stated.items()))
    with _editing(folder / "kustomization.yaml") as kustomization:
        kustomization["replicas"][0]["count"] = workers
    return folder


@contextmanager
def _editing(path):
    content = yaml.safe_load(path.read_text())
    yield content
    path.write_text(yaml.safe_dump(content))


def start_secured_broker(place):
    """A broker that other pods reach only by TLS and SCRAM. Gives its address, and the files of a user's Secret."""
    host, authority, password = f"kafka.{place.name}", trustme.CA(), secrets.token_hex(12)
    leaf = authority.issue_cert(host)
    key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    properties = {
        "node.id": 1,
        "process.roles": "broker,controller",
        "listeners": "LOGIN://0.0.0.0:9093,SELF://127.0.0.1:19092,CONTROLLER://127.0.0.1:19093",
        "advertised.listeners": f"LOGIN://{host}:9093,SELF://127.0.0.1:19092",
        "listener.security.protocol.map": "LOGIN:SASL_SSL,SELF:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "inter.broker.listener.name": "SELF",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": "1@127.0.0.1:19093",
        "listener.name.login.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.login.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": "/broker/key.pem",
        "log.dirs": "/tmp/topics",
        "auto.create.topics.enable": "false",
        "offsets.topic.num.partitions": 1,
        "offsets.topic.replication.factor": 1,
    }
    # The image's own command cannot add a SCRAM user.
    java = "java -Xmx512m -XX:TieredStopAtLevel=1 -cp '/opt/kafka/libs/*'"
    script = f"""
        PATH=$PATH:/opt/java/bin
        {java} kafka.tools.StorageTool format --config /broker/server.properties --cluster-id {"A" * 21}w \\
            --add-scram 'SCRAM-SHA-512=[name=eigenwatch,password={password}]'
        exec {java} kafka.Kafka /broker/server.properties
    """
    files = {
        "key.pem": (key + leaf.cert_chain_pems[0].bytes()).decode(),
        "server.properties": "".join(f"{name}={value}\n" for name, value in properties.items()),
        "start": script,
    }

    bundled = {item["kind"]: item for item in yaml.safe_load_all((BUNDLED / "kafka.yaml").read_text())}
    pod, service = bundled["StatefulSet"]["spec"]["template"], bundled["Service"]
    pod["metadata"]["name"] = "kafka"
    pod["spec"] |= {"volumes": [{"name": "broker", "secret": {"secretName": "broker"}}]}
    pod["spec"]["containers"][0] |= {
        "command": ["sh", "-e", "/broker/start"],
        "env": [],
        "ports": [{"name": "client", "containerPort": 9093}],
        "resources": {},
        "volumeMounts": [{"name": "broker", "mountPath": "/broker"}],
    }
    service["spec"]["ports"][0]["port"] = 9093
    place.create(secret("broker", files), {"apiVersion": "v1", "kind": "Pod", **pod}, service)
    return f"{host}:9093", {"ca.crt": authority.cert_pem.bytes().decode(), "password": password + "\n"}


def secret(name, files):
    return {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": files}
