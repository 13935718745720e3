"""The token that `serve` may require. Programs send it as a bearer, and browsers as a password."""

import base64
import contextlib
import hmac
import time
from pathlib import Path

from strikelister.errors import UserError
from strikelister.service.kafka.credentials import read_secret

REREAD_SECONDS = 1.0


class Gate:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._token = self._read()
        self._read_at = time.monotonic()

    def admits(self, authorization: str) -> bool:
        if time.monotonic() - self._read_at > REREAD_SECONDS:
            self._read_at = time.monotonic()
            with contextlib.suppress(UserError):  # While it is being rewritten, the last serves.
                self._token = self._read()
        return hmac.compare_digest(_offered(authorization), self._token)

    def _read(self) -> bytes:
        try:
            token = (read_secret(None, self._file) or "").strip()
        except UserError as error:
            raise UserError(str(error).replace("password file", "token file", 1)) from None
        if len(token.split()) != 1:
            raise UserError(f"The token file {self._file} must hold one token and nothing else.")
        return token.encode()


def _offered(authorization: str) -> bytes:
    scheme, _, credentials = authorization.encode(errors="surrogateescape").partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    if scheme.lower() == b"basic":
        with contextlib.suppress(ValueError):
            return base64.b64decode(credentials).partition(b":")[2]
    return b""
