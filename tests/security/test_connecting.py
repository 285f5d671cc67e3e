"""Each way to connect to a real broker, and each way to get it wrong."""

import asyncio
import logging
import traceback

import pytest

from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.security import secure
from eigenwatch.errors import InputError

CA = {"tls_ca_file": "ca"}
CERTIFIED = CA | {"tls_cert_file": "client", "tls_key_file": "client-key"}
ADMIN = {"sasl_username": "admin"}
ELDER = {"sasl_username": "elder", "sasl_mechanism": "scram-sha-256"}
IN_CLEAR = {"security_protocol": "SASL_PLAINTEXT"}


def connect(secured, address, choices, password=None):
    choices = {name: secured.keys[value] if name.endswith("_file") else value for name, value in choices.items()}
    environment = {
        "EIGENWATCH_SASL_PASSWORD": password or secured.passwords.get(choices.get("sasl_username"), ""),
        "EIGENWATCH_TLS_KEY_PASSWORD": secured.keys.key_password * ("tls_key_file" in choices),
    }

    async def brokers():
        async with kafka.admin(kafka.Broker(address, secure(choices, environment))) as admin:
            return [f"{known['host']}:{known['port']}" for known in (await admin.describe_cluster())["brokers"]]

    return asyncio.run(brokers())


@pytest.mark.parametrize(
    ("listener", "choices"),
    [
        ("TLS", CA),
        ("MUTUAL", CERTIFIED),
        ("LOGIN", CA | ADMIN),
        ("LOGIN", CA | ELDER),
        ("LOGIN", CA | ADMIN | {"sasl_mechanism": "PLAIN"}),
        ("CLEAR", ELDER | IN_CLEAR),
    ],
)
def test_connects_and_logs_no_secret_even_when_debugging(secured, listener, choices, caplog):
    caplog.set_level(logging.DEBUG)
    assert connect(secured, secured[listener], choices) == [secured[listener]]
    assert "MetadataRequest" in caplog.text
    assert not any(secret in caplog.text for secret in [*secured.passwords.values(), secured.keys.key_password])


@pytest.mark.parametrize(
    ("listener", "choices", "cause"),
    [
        ("CLEAR", ADMIN | IN_CLEAR, "does not offer SASL mechanism SCRAM-SHA-512"),
        ("TLS", {"tls_ca_file": "other-ca"}, "not trusted"),
        ("LOGIN", ADMIN, "not trusted"),
        ("MISNAMED", CA, "another name than localhost"),
        ("MUTUAL", CA, "wants a client certificate"),
        ("MUTUAL", CA | {"tls_cert_file": "stranger"}, "refused the client certificate"),
        ("CLIENT", CA, "does not speak TLS"),
        ("CLEAR", ELDER, "does not speak TLS"),
        ("TLS", {}, "speaks TLS"),
        ("LOGIN", ADMIN | IN_CLEAR, "speaks TLS"),
        ("LOGIN", CA, "wants a SASL login"),
        ("CLEAR", {}, "wants a SASL login"),
        ("TLS", CA | ADMIN, "takes no SASL login"),
    ],
)
def test_a_mismatch_is_named(secured, listener, choices, cause):
    with pytest.raises(InputError, match=cause):
        connect(secured, secured[listener], choices)


def test_the_host_name_is_verified(secured):
    with pytest.raises(InputError, match="another name than localhost"):
        connect(secured, f"localhost:{secured.ports['TLS']}", CA)


@pytest.mark.parametrize("mechanism", ["SCRAM-SHA-512", "PLAIN"])
def test_a_wrong_password_is_in_no_traceback(secured, mechanism):
    wrong = secured.passwords["nobody"]
    with pytest.raises(InputError, match="wrong user or password") as caught:
        connect(secured, secured["LOGIN"], CA | ADMIN | {"sasl_mechanism": mechanism}, wrong)
    assert wrong not in "".join(traceback.format_exception(caught.value))
