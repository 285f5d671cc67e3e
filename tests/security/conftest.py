"""One real broker with TLS, SASL and the standard authorizer, and the certificates for it."""

import asyncio
import secrets
import shlex
import socket
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest
import trustme
from aiokafka.protocol.admin import CreateAclsRequest
from cryptography.hazmat.primitives import serialization

from eigenwatch._kafka import clients as kafka
from eigenwatch_tools.broker import LocalBroker

LISTENERS = {
    "CONTROLLER": "PLAINTEXT",
    "CLIENT": "PLAINTEXT",
    "TLS": "SSL",
    "MISNAMED": "SSL",  # advertises a name that its certificate lacks
    "MUTUAL": "SSL",
    "LOGIN": "SASL_SSL",
    "CLEAR": "SASL_PLAINTEXT",
}
SCRAM_USERS = {"admin": "SCRAM-SHA-512", "elder": "SCRAM-SHA-256"}
PLAIN_USERS = ["admin", "nobody", "c-init", "c-replay", "c-alerts", "c-node-n1"]
# Kafka's protocol codes.
TOPIC, LITERAL, ALLOW = 2, 3, 3
OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Describe": 8}


@dataclass
class Keys:
    folder: Path
    key_password: str

    def __getitem__(self, name):
        return str(self.folder / f"{name}.pem")


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    keys = Keys(tmp_path_factory.mktemp("keys"), secrets.token_hex(12))
    ours, other = trustme.CA(), trustme.CA()
    ours.cert_pem.write_to_path(keys["ca"])
    other.cert_pem.write_to_path(keys["other-ca"])

    def key_of(leaf, encryption):
        key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None)
        return key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)

    for name, leaf in ("broker", ours.issue_cert("127.0.0.1")), ("stranger", other.issue_cert("stranger.test")):
        Path(keys[name]).write_bytes(key_of(leaf, serialization.NoEncryption()) + leaf.cert_chain_pems[0].bytes())
    client = ours.issue_cert("client.test", common_name="certified")
    client.cert_chain_pems[0].write_to_path(keys["client"])
    locked = serialization.BestAvailableEncryption(keys.key_password.encode())
    Path(keys["client-key"]).write_bytes(key_of(client, locked))
    return keys


@dataclass
class Secured:
    ports: dict
    passwords: dict
    keys: Keys

    def __getitem__(self, listener):
        return f"127.0.0.1:{self.ports[listener]}"

    def login(self, user, mechanism="PLAIN"):
        return {
            "EIGENWATCH_TLS_CA_FILE": self.keys["ca"],
            "EIGENWATCH_SASL_MECHANISM": mechanism,
            "EIGENWATCH_SASL_USERNAME": user,
            "EIGENWATCH_SASL_PASSWORD": self.passwords[user],
        }

    def allow(self, script):
        """Adds the ACLs of kafka-acls.sh commands."""

        async def add():
            async with kafka.admin(kafka.Broker(self["CLIENT"])) as admin:
                for words in filter(None, (shlex.split(line, comments=True) for line in script.splitlines())):
                    who, operation = (words[words.index(flag) + 1] for flag in ("--allow-principal", "--operation"))
                    for topic in (words[i + 1] for i, word in enumerate(words) if word == "--topic"):
                        request = CreateAclsRequest(TOPIC, topic, LITERAL, who, "*", OPERATIONS[operation], ALLOW)
                        assert (await admin._send_request(request)).creation_responses[0][0] == 0

        asyncio.run(add())


@pytest.fixture(scope="session")
def secured(java_and_maven, keys, tmp_path_factory):
    with ExitStack() as held:
        ports = {
            name: held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for name in LISTENERS
        }
    passwords = {user: secrets.token_hex(12) for user in [*SCRAM_USERS, *PLAIN_USERS]}
    listeners = {name: f"{name}://127.0.0.1:{port}" for name, port in ports.items()}
    advertised = listeners | {"MISNAMED": f"MISNAMED://localhost:{ports['MISNAMED']}"}
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    plain = " ".join(f'user_{user}="{passwords[user]}"' for user in PLAIN_USERS)
    properties = {
        "listeners": ",".join(listeners.values()),
        "advertised.listeners": ",".join(advertised.values()),
        "listener.security.protocol.map": ",".join(map(":".join, LISTENERS.items())),
        "controller.quorum.voters": f"1@127.0.0.1:{ports['CONTROLLER']}",
        "num.network.threads": "1",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys["broker"],
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys["ca"],
        "ssl.principal.mapping.rules": "RULE:^.*CN=([^,]*).*$/$1/,DEFAULT",
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.login.sasl.enabled.mechanisms": "SCRAM-SHA-512,SCRAM-SHA-256,PLAIN",
        "listener.name.login.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.login.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.login.plain.sasl.jaas.config": (
            f"org.apache.kafka.common.security.plain.PlainLoginModule required {plain};"
        ),
        "listener.name.clear.sasl.enabled.mechanisms": "SCRAM-SHA-256",
        "listener.name.clear.scram-sha-256.sasl.jaas.config": scram,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin",  # the broker talks to itself with no login
    }
    users = [f"--add-scram={kind}=[name={user},password={passwords[user]}]" for user, kind in SCRAM_USERS.items()]
    broker = LocalBroker(tmp_path_factory.mktemp("secured"), ports["CLIENT"], properties, format_arguments=users)
    broker.start()
    yield Secured(ports, passwords, keys)
    broker.kill()
