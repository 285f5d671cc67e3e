"""Where the security settings come from, and which are refused before any broker is asked."""

import pytest

from eigenwatch._kafka.clients import Broker
from eigenwatch._kafka.security import secure
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import read_config
from eigenwatch_tools.commands._options import broker_of
from support import run, traffic, write_table

PASSWORD = {"EIGENWATCH_SASL_PASSWORD": "hunter2"}
CLIENT = {"tls_cert_file": "client", "tls_key_file": "client-key"}


def test_a_flag_beats_the_file_which_beats_a_variable(tmp_path, monkeypatch):
    (tmp_path / "password").write_text("from a file \n")
    (tmp_path / "c.toml").write_text('sasl_username = "file"\nsasl_password_file = "password"\n')
    config = read_config(tmp_path / "c.toml")
    monkeypatch.setenv("EIGENWATCH_SASL_USERNAME", "variable")
    monkeypatch.setenv("EIGENWATCH_SASL_PASSWORD", "hunter2")

    def login(config, **flags):
        broker = broker_of("127.0.0.1:9", config, flags)
        options = broker.client_options()
        assert options["security_protocol"] == "SASL_SSL"
        assert options["sasl_plain_password"] not in repr(broker)
        return options["sasl_plain_username"], options["sasl_plain_password"]

    assert login(None) == ("variable", "hunter2")
    assert login(config) == ("file", "from a file ")
    assert login(config, sasl_username="flag", sasl_password_file="") == ("flag", "hunter2")


@pytest.mark.parametrize(
    ("choices", "environment", "cause"),
    [
        ({}, PASSWORD, "needs a user"),
        ({"sasl_username": "a"}, {}, "has no password"),
        ({"sasl_username": "a"}, {"EIGENWATCH_SASL_PASSWORD": "hunter2\udcff"}, "not UTF-8"),
        ({"sasl_username": "a", "sasl_mechanism": "GSSAPI"}, PASSWORD, "must be one of SCRAM"),
        ({"sasl_username": "a", "security_protocol": "PLAINTEXT"}, PASSWORD, "has no login"),
        ({"tls_ca_file": "ca", "security_protocol": "SASL_PLAINTEXT"}, {}, "has no TLS"),
        ({"sasl_password_file": "absent"}, {}, "absent.pem: cannot read"),
        ({"sasl_password_file": "ca"}, {}, "one line"),
        ({"tls_ca_file": "absent"}, {}, "absent.pem: cannot read"),
        ({"tls_ca_file": "client-key"}, {}, "no PEM certificate"),
        ({"tls_key_file": "client-key"}, {}, "no certificate"),
        ({"tls_cert_file": "client"}, {}, "no usable PEM key"),
        (CLIENT | {"tls_key_file": "absent"}, {}, "absent.pem: cannot read"),
        (CLIENT | {"tls_key_file": "stranger"}, {}, "not the key of"),
        (CLIENT, {}, "is encrypted"),
        (CLIENT, {"EIGENWATCH_TLS_KEY_PASSWORD": "hunter2"}, "password is wrong"),
    ],
)
def test_bad_choices_are_refused(keys, choices, environment, cause):
    choices = {name: keys[value] if name.endswith("_file") else value for name, value in choices.items()}
    with pytest.raises(InputError, match=cause) as caught:
        secure(choices, environment)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("key", ["sasl_password", "password", "tls-key-password", "sasl.password"])
def test_a_password_in_the_configuration_is_refused_with_advice(tmp_path, key):
    (tmp_path / "c.toml").write_text(f'{key} = "hunter2"\n')
    with pytest.raises(InputError, match=r"Set EIGENWATCH_\w+_PASSWORD") as caught:
        read_config(tmp_path / "c.toml")
    assert "hunter2" not in str(caught.value)


def test_a_choice_of_the_wrong_type_is_not_repeated(tmp_path):
    (tmp_path / "c.toml").write_text('sasl-password-file = ["hunter2"]\n')
    with pytest.raises(InputError, match=r"sasl-password-file .*must be text") as caught:
        read_config(tmp_path / "c.toml")
    assert "hunter2" not in str(caught.value)


def test_a_password_in_the_address_is_not_repeated():
    with pytest.raises(InputError) as caught:
        Broker("alice:hunter2@127.0.0.1:9")
    assert "hunter2" not in str(caught.value)


def test_workers_inherit_no_security_that_their_run_ignores():
    environment = PASSWORD | {"EIGENWATCH_TLS_CA_FILE": "ca.pem", "LANG": "C"}
    assert Broker("127.0.0.1:9").security.handed_down(environment) == ({}, {"LANG": "C"})


def test_an_embedded_run_ignores_security(tmp_path):
    trace = write_table(tmp_path / "trace.csv", traffic())
    assert run(trace, tmp_path, "--nodes", 2, "--tls-ca-file", tmp_path / "absent", env=PASSWORD).alerts
