"""TLS and SASL settings. Settings that contradict each other are refused, never weakened."""

import logging
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wristflow.errors import WristflowError

PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


class _Secret(str):
    """kafka-python logs its settings at debug level; this shows there as stars."""

    def __repr__(self) -> str:
        return "'***'"


_WIRE_LOGGERS = (
    "aiokafka.conn",
    "kafka.net.connection",
    "kafka.net.transport",
    "kafka.protocol.parser",
)
"""At debug level these print each request whole, the one that signs in too."""


def _above_debug(record: logging.LogRecord) -> bool:
    return record.levelno > logging.DEBUG


@dataclass(frozen=True, kw_only=True)
class Security:
    """How a client proves who it is, and checks who the broker is.

    Left out, `security_protocol` follows from the rest: any TLS file turns TLS on, and a user
    name means SASL over TLS. A password travels in the clear only with `SASL_PLAINTEXT`.
    """

    security_protocol: str | None = None
    tls_ca: str | Path | None = None
    tls_cert: str | Path | None = None
    tls_key: str | Path | None = None
    tls_key_password: str | None = field(default=None, repr=False)
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    sasl_password_file: str | Path | None = None

    def __post_init__(self) -> None:
        if self.protocol not in PROTOCOLS:
            raise WristflowError(
                f"{self.security_protocol!r} is no security protocol; use {', '.join(PROTOCOLS)}"
            )
        if self.mechanism not in MECHANISMS:
            raise WristflowError(
                f"{self.sasl_mechanism!r} is no SASL mechanism here; use {', '.join(MECHANISMS)}"
            )
        if self._names_tls and not self.uses_tls:
            raise WristflowError(
                f"{self.protocol} would ignore the TLS files; "
                "use --security-protocol SSL or SASL_SSL"
            )
        if self._names_sasl and not self.uses_sasl:
            raise WristflowError(
                f"{self.protocol} would ignore the SASL settings; use --security-protocol SASL_SSL"
            )
        if (self.tls_key or self.tls_key_password) and not self.tls_cert:
            raise WristflowError("a TLS key needs its certificate; pass --tls-cert")
        if self.sasl_password and self.sasl_password_file:
            raise WristflowError("pass --sasl-password or --sasl-password-file, not both")
        has_password = self.sasl_password or self.sasl_password_file
        if self.uses_sasl and not (self.sasl_username and has_password):
            raise WristflowError(
                "SASL needs --sasl-username, and WRISTFLOW_SASL_PASSWORD or --sasl-password-file"
            )

    @property
    def _names_tls(self) -> bool:
        return bool(self.tls_ca or self.tls_cert or self.tls_key or self.tls_key_password)

    @property
    def _names_sasl(self) -> bool:
        password = self.sasl_password or self.sasl_password_file
        return bool(self.sasl_mechanism or self.sasl_username or password)

    @property
    def protocol(self) -> str:
        if self.security_protocol:
            return self.security_protocol.upper()
        return "SASL_SSL" if self._names_sasl else "SSL" if self._names_tls else "PLAINTEXT"

    @property
    def mechanism(self) -> str:
        return (self.sasl_mechanism or "PLAIN").upper()

    @property
    def uses_tls(self) -> bool:
        return self.protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.protocol.startswith("SASL")

    def client_settings(self) -> dict[str, Any]:
        """Keyword arguments that kafka-python and aiokafka both take."""
        settings: dict[str, Any] = {"security_protocol": self.protocol}
        if self.uses_tls:
            settings["ssl_context"] = self._tls_context()
        if self.uses_sasl:
            for name in _WIRE_LOGGERS:
                logging.getLogger(name).addFilter(_above_debug)
            settings["sasl_mechanism"] = self.mechanism
            settings["sasl_plain_username"] = self.sasl_username
            settings["sasl_plain_password"] = _Secret(self._password())
        return settings

    def _password(self) -> str:
        if not self.sasl_password_file:
            return self.sasl_password or ""
        try:
            password = Path(self.sasl_password_file).read_text(encoding="utf-8").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise WristflowError(
                f"{self.sasl_password_file}: cannot read the password ({cause})"
            ) from None
        if not password:
            raise WristflowError(f"{self.sasl_password_file} is empty; put the password in it")
        return password

    def _tls_context(self) -> ssl.SSLContext:
        for path in (self.tls_ca, self.tls_cert, self.tls_key):
            if path and not Path(path).is_file():
                raise WristflowError(f"{path}: no such file; TLS settings name PEM files")
        try:
            context = context_trusting(self.tls_ca)
        except OSError as error:
            raise WristflowError(
                f"{self.tls_ca}: cannot read a certificate ({_cause(error)}); "
                "--tls-ca takes a PEM file"
            ) from None
        if self.tls_cert:
            try:
                # With no password at all, OpenSSL would stop and ask on the terminal.
                password = self.tls_key_password or ""
                context.load_cert_chain(self.tls_cert, self.tls_key or None, password)
            except OSError as error:
                raise WristflowError(
                    f"{self.tls_cert}: cannot load the certificate with its key ({_cause(error)}); "
                    "check --tls-key, and WRISTFLOW_TLS_KEY_PASSWORD if the key is encrypted"
                ) from None
        return context


def context_trusting(authority: str | Path | None) -> ssl.SSLContext:
    """For a client that trusts this PEM file, or else the system's authorities."""
    context = ssl.create_default_context(cafile=authority or None)
    if authority:
        # Python 3.13 wants extensions that `openssl req -x509` leaves out and other clients do
        # without. The chain, the dates and the host name are still checked.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _cause(error: OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return (error.reason or "not PEM").lower().replace("_", " ")
    return str(error.strerror)
