"""Passwords, tokens and certificates from files, for Kafka and MQTT alike."""

import re
import ssl
from pathlib import Path
from typing import NoReturn

from aiokafka.abc import AbstractTokenProvider
from pydantic import SecretStr

from strikelister.errors import UserError
from strikelister.small_files import read_text

_WRONG_HOST = (62, 64)  # OpenSSL's X509_V_ERR_HOSTNAME_MISMATCH and _IP_ADDRESS_MISMATCH
_last_tokens: dict[Path, str] = {}  # by file, for all of this process's clients


def read_secret(secret: SecretStr | None, file: Path | None) -> str | None:
    """The secret itself if given, else the file's text without its final newline."""
    if secret:
        return secret.get_secret_value()
    return None if file is None else read_text(file, "password").rstrip("\n")


class TokenFile(AbstractTokenProvider):  # type: ignore[misc]
    """An OAuth bearer token that something else keeps fresh, as Kubernetes does for a pod."""

    def __init__(self, file: Path, extensions: dict[str, str]) -> None:
        self._file = file
        self._extensions = extensions
        self._latest()

    async def token(self) -> str:
        """Asked at each new connection."""
        return self._latest()

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _latest(self) -> str:
        """While the file is being rewritten, the last token that it held serves."""
        file = self._file
        try:
            token = read_text(file, "token").strip()
            if not re.fullmatch(r"[\w.~+/-]+=*", token, re.ASCII):  # RFC 6750's b64token
                raise UserError(f"The token file {file} must hold one token and nothing else.")
            _last_tokens[file] = token
        except UserError:
            if file not in _last_tokens:
                raise
        return _last_tokens[file]


def tls_context(ca: Path | None, cert: Path | None, key: Path | None) -> ssl.SSLContext:
    """Verifies the server's name and chain: against `ca`, or else the system's authorities."""

    def encrypted() -> NoReturn:
        raise UserError(f"The key in {key or cert} is encrypted; give it without a passphrase.")

    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise UserError(f"Cannot load the CA file {ca}: {_why(error)}.") from None
    # Python's own flags differ by version. Any certificate in the file is to be trusted, a root
    # or not, and even if it lacks extensions that a public CA must have, as Strimzi's does.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if cert:
        try:
            context.load_cert_chain(cert, key, encrypted)
        except OSError as error:
            files = f"the client certificate {cert} with the key in {key or cert}"
            raise UserError(f"Cannot load {files}: {_why(error)}.") from None
    return context


def _why(error: OSError) -> str:
    if not isinstance(error, ssl.SSLError):
        return str(error.strerror)
    return "they do not match" if "MISMATCH" in (error.reason or "") else "not in PEM format"


def tls_problem(error: BaseException | None, server: str, prefix: str = "") -> str | None:
    """Say which certificate is wrong, if that is what the error or one of its causes means."""
    while error and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    if isinstance(error, ssl.SSLCertVerificationError):
        certificate = f"The certificate of {server}"
        if error.verify_code in _WRONG_HOST:
            return f"{certificate} is for another host name; connect by a name that it lists."
        return (
            f"{certificate} is not trusted ({error.verify_message}); "
            f"{prefix}tls_ca_file must hold the CA that signed it, and it must be in date."
        )
    reason = getattr(error, "reason", None) or ""
    if "ALERT" in reason and ("CERTIFICATE" in reason or "UNKNOWN_CA" in reason):
        files = f"{prefix}tls_cert_file and {prefix}tls_key_file"
        return f"{server} wants a client certificate that it trusts; check {files}."
    return None
