"""Finds out why a client could not connect. aiokafka only logs the cause, and raises the same error for all."""

import asyncio
import ssl
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from aiokafka.conn import create_conn
from aiokafka.errors import IllegalSaslStateError, KafkaError, SaslAuthenticationFailed, UnsupportedSaslMechanismError
from aiokafka.protocol.admin import SaslHandShakeRequest
from aiokafka.protocol.metadata import MetadataRequest

from eigenwatch._kafka.security import Security

_ATTEMPT_SECONDS = 2.0


async def why_refused(servers: Iterable[tuple[str, int]], security: Security) -> str | None:
    """What is wrong with the security settings, or None if none of these servers objects to them."""
    causes = await asyncio.gather(*(_why_refused(host, port, security) for host, port in servers))
    return next(filter(None, causes), None)


async def _why_refused(host: str, port: int, security: Security) -> str | None:
    broker = f"the broker at [{host}]:{port}" if ":" in host else f"the broker at {host}:{port}"
    user = security.choices.get("sasl_username")
    try:
        connection = await _connect(host, port, security)
    except ssl.SSLCertVerificationError as error:
        reason = error.verify_message.rstrip(".")
        if "mismatch" in reason:
            return f"{broker} has a certificate for another name than {host}: use a name that it lists"
        return f"{broker} has a certificate that is not trusted ({reason}): check it, and --tls-ca-file"
    except UnsupportedSaslMechanismError:
        return f"{broker} does not offer SASL mechanism {security.mechanism}: choose another with --sasl-mechanism"
    except IllegalSaslStateError:
        return f"{broker} takes no SASL login on this port: use its SASL port, or leave out the SASL settings"
    except (TimeoutError, ConnectionRefusedError):
        return None
    except SaslAuthenticationFailed:
        return f"{broker} refused authentication as {user!r} with {security.mechanism}: wrong user or password"
    except (KafkaError, OSError):
        cause = await _why_cut_off(host, port, security)
        return cause and f"{broker} {cause}"
    try:
        await asyncio.wait_for(connection.send(MetadataRequest([])), _ATTEMPT_SECONDS)
    except TimeoutError:
        return None
    except (KafkaError, OSError):
        if not security.uses_sasl and await _offers_sasl(host, port, security):
            return f"{broker} wants a SASL login: give --sasl-username, and set EIGENWATCH_SASL_PASSWORD"
    finally:
        connection.close()
    return None


async def _offers_sasl(host: str, port: int, security: Security) -> bool:
    """A SASL port hangs up on any request before a login, but so may a broker that is starting or stopping."""
    with suppress(KafkaError, OSError):
        connection = await _connect(host, port, security)
        try:
            answer = await asyncio.wait_for(connection.send(SaslHandShakeRequest("NONE")), _ATTEMPT_SECONDS)
            return bool(answer.error_code == UnsupportedSaslMechanismError.errno)
        finally:
            connection.close()
    return False


async def _why_cut_off(host: str, port: int, security: Security) -> str | None:
    """The connection broke with no reason given. These probes carry no credentials."""
    if await _speaks_tls(host, port):
        if security.tls is None:
            return "speaks TLS on this port: give --tls-ca-file, or --security-protocol SSL or SASL_SSL"
        if security.uses_sasl and await _speaks_kafka(host, port, Security("SSL", tls=security.tls)):
            return "hung up during the SASL login: check the user, the password and the mechanism"
        if certificate := security.choices.get("tls_cert_file"):
            return f"refused the client certificate {certificate}: it must be valid, and from a CA that it trusts"
        return "wants a client certificate: give --tls-cert-file and --tls-key-file"
    if security.tls is not None and await _speaks_kafka(host, port, Security()):
        in_clear = "SASL_PLAINTEXT" if security.uses_sasl else "PLAINTEXT"
        return f"does not speak TLS on this port: use its TLS port, or accept clear text with protocol {in_clear}"
    return None


async def _connect(host: str, port: int, security: Security) -> Any:
    opening = create_conn(host, port, client_id="eigenwatch", **security.client_options())
    return await asyncio.wait_for(opening, _ATTEMPT_SECONDS)


async def _speaks_kafka(host: str, port: int, security: Security) -> bool:
    with suppress(KafkaError, OSError):
        (await _connect(host, port, security)).close()
        return True
    return False


async def _speaks_tls(host: str, port: int) -> bool:
    """A client that trusts nobody fails on the certificate only if it is shown one."""
    opening = asyncio.open_connection(host, port, ssl=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    try:
        _, writer = await asyncio.wait_for(opening, _ATTEMPT_SECONDS)
    except OSError as error:
        return isinstance(error, ssl.SSLCertVerificationError)
    writer.close()
    return True
