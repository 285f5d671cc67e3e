"""How to reach a secured Kafka: the choices, what they imply, and the secrets that go with them."""

import logging
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eigenwatch._config.options import Option, text, variable_of
from eigenwatch.errors import InputError

PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_SSL", "SASL_PLAINTEXT")
MECHANISMS = ("SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN")


def _choice(metavar: str, description: str) -> Option:
    """Marked as secret, since a value that does not parse may be a misplaced password."""
    return Option(text, metavar, description, secret=True)


# What flags and the configuration may say. Passwords come only from files and variables.
SECURITY = {
    "security_protocol": _choice("NAME", f"{', '.join(PROTOCOLS)}. Default: what the other choices imply."),
    "sasl_mechanism": _choice("NAME", f"{', '.join(MECHANISMS)}. Default: {MECHANISMS[0]}."),
    "sasl_username": _choice("NAME", "Log in as this user, over TLS."),
    "sasl_password_file": _choice("FILE", "The user's password. Default: the variable EIGENWATCH_SASL_PASSWORD."),
    "tls_ca_file": _choice("FILE", "Use TLS, and trust only these PEM certificates. Default: the system's."),
    "tls_cert_file": _choice("FILE", "This client's PEM certificate, for mutual TLS."),
    "tls_key_file": _choice("FILE", "Its PEM key. Default: in the certificate's file."),
    "tls_key_password_file": _choice("FILE", "The key's password. Default: the variable EIGENWATCH_TLS_KEY_PASSWORD."),
}
SECRETS = ("sasl_password", "tls_key_password")

_LONGEST_SECRET = 16_384  # bytes

# At debug level aiokafka logs every request and response, and those of SASL hold the password or its proof.
logging.getLogger("aiokafka.conn").addFilter(
    lambda record: not any(type(item).__name__.startswith("SaslAuthenticate") for item in record.args or ())
)


@dataclass(frozen=True)
class Security:
    """The default is clear text with no login. `secure` makes any other."""

    protocol: str = "PLAINTEXT"
    mechanism: str = MECHANISMS[0]
    choices: Mapping[str, str] = field(default_factory=dict, hash=False)
    secrets: Mapping[str, str] = field(default_factory=dict, hash=False, repr=False)
    tls: ssl.SSLContext | None = field(default=None, compare=False, repr=False)

    @property
    def uses_sasl(self) -> bool:
        return self.protocol.startswith("SASL")

    def client_options(self) -> dict[str, Any]:
        return {
            "security_protocol": self.protocol,
            "ssl_context": self.tls,
            "sasl_mechanism": self.mechanism,
            "sasl_plain_username": self.choices.get("sasl_username"),
            "sasl_plain_password": self.secrets.get("sasl_password"),
        }

    def handed_down(self, environment: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
        """The configuration keys and the environment that give a child process exactly this security.

        Secrets go in variables even if they came from files, since a file may be a pipe that reads only once.
        """
        keys = {name: value for name, value in self.choices.items() if name.removesuffix("_file") not in SECRETS}
        ours = set(map(variable_of, (*SECURITY, *SECRETS)))
        inherited = {name: value for name, value in environment.items() if name not in ours}
        return keys, inherited | {variable_of(name): value for name, value in self.secrets.items()}


def secure(choices: Mapping[str, str], environment: Mapping[str, str]) -> Security:
    """Checks the choices, and reads the files and the secrets that they need."""
    secrets = {name: value for name in SECRETS if (value := _secret(name, choices, environment))}
    protocol = _protocol(choices, secrets)
    mechanism = _one_of(MECHANISMS, "sasl_mechanism", choices) or MECHANISMS[0]
    if protocol.startswith("SASL"):
        if "sasl_username" not in choices:
            raise InputError("SASL needs a user: give --sasl-username")
        if "sasl_password" not in secrets:
            raise InputError(
                f"user {choices['sasl_username']!r} has no password: "
                "set EIGENWATCH_SASL_PASSWORD, or give --sasl-password-file"
            )
    tls = _tls_context(choices, secrets) if protocol.endswith("SSL") else None
    return Security(protocol, mechanism, dict(choices), secrets, tls)


def _protocol(choices: Mapping[str, str], secrets: Mapping[str, str]) -> str:
    """A choice that the protocol would leave unused is refused: whoever made it expects its protection."""
    given = {name: name for name in choices} | {name: variable_of(name) for name in secrets}
    for_sasl, for_tls = ([given[name] for name in given if name.startswith(kind)] for kind in ("sasl_", "tls_"))
    protocol = _one_of(PROTOCOLS, "security_protocol", choices)
    if protocol is None:
        return "SASL_SSL" if for_sasl else "SSL" if for_tls else "PLAINTEXT"
    if for_sasl and not protocol.startswith("SASL"):
        raise InputError(f"{for_sasl[0]} is set, but security_protocol {protocol} has no login: use SASL_SSL")
    if for_tls and not protocol.endswith("SSL"):
        raise InputError(f"{for_tls[0]} is set, but security_protocol {protocol} has no TLS: use SSL or SASL_SSL")
    return protocol


def _one_of(known: tuple[str, ...], name: str, choices: Mapping[str, str]) -> str | None:
    if name not in choices:
        return None
    for candidate in known:
        if candidate.replace("-", "_") == choices[name].upper().replace("-", "_"):
            return candidate
    raise InputError(f"{name} is {choices[name]!r}, but it must be one of {', '.join(known)}")


def _secret(name: str, choices: Mapping[str, str], environment: Mapping[str, str]) -> str | None:
    if (path := choices.get(f"{name}_file")) is None:
        source, secret = variable_of(name), environment.get(variable_of(name), "")
    else:
        content = _start_of(path, f"{name}_file")
        source, secret = path, content.decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
        if not secret or len(content) > _LONGEST_SECRET or "\n" in secret:
            raise InputError(f"{path}: the {name}_file must hold one line, the password")
    # An encoding error further on would quote the secret.
    if any(char == "\0" or "\ud800" <= char <= "\udfff" for char in secret):
        raise InputError(f"{source}: the password is not UTF-8 text")
    return secret or None


def _start_of(path: str, name: str) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(_LONGEST_SECRET + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the {name}: {error.strerror}") from None


def _tls_context(choices: Mapping[str, str], secrets: Mapping[str, str]) -> ssl.SSLContext:
    """It verifies the broker's certificate and host name, and nothing turns that off."""
    authorities = choices.get("tls_ca_file")
    try:
        context = ssl.create_default_context(cafile=authorities)
    except ssl.SSLError:
        raise InputError(f"{authorities}: the tls_ca_file holds no PEM certificate") from None
    except OSError as error:
        raise InputError(f"{authorities}: cannot read the tls_ca_file: {error.strerror}") from None
    if "tls_cert_file" in choices:
        _load_identity(context, choices, secrets)
    elif "tls_key_file" in choices or "tls_key_password" in secrets:
        raise InputError("a client key or its password is given, but no certificate: give --tls-cert-file")
    return context


def _load_identity(context: ssl.SSLContext, choices: Mapping[str, str], secrets: Mapping[str, str]) -> None:
    certificate = choices["tls_cert_file"]
    key = choices.get("tls_key_file", certificate)
    # OpenSSL's errors do not say which file is at fault.
    _start_of(certificate, "tls_cert_file")
    _start_of(key, "tls_key_file")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(certificate)
    except ssl.SSLError:
        raise InputError(f"{certificate}: the tls_cert_file holds no PEM certificate") from None
    encrypted = False

    def password() -> str:  # without this, OpenSSL would prompt on the terminal
        nonlocal encrypted
        encrypted = True
        return secrets.get("tls_key_password", "")

    try:
        context.load_cert_chain(certificate, key, password)
    except (ssl.SSLError, ValueError) as error:
        if getattr(error, "reason", None) in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            cause = f"it is not the key of the certificate {certificate}"
        elif not encrypted:
            cause = "it holds no usable PEM key: name the key's file with --tls-key-file"
        elif "tls_key_password" in secrets:
            cause = "the key's password is wrong"
        else:
            cause = "the key is encrypted: set EIGENWATCH_TLS_KEY_PASSWORD, or give --tls-key-password-file"
        raise InputError(f"{key}: {cause}") from None
