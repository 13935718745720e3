"""The token that `serve` may require. Programs send it as a bearer, and browsers as a password."""

import base64
import contextlib
import hmac
import time
from pathlib import Path

from strikelister.errors import UserError

REREAD_SECONDS = 1.0


class Gate:
    """It reads the file again as it goes, so that a new token needs no restart."""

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
            words = self._file.read_bytes().split()
        except OSError as error:
            raise UserError(f"Cannot read the token file {self._file}: {error.strerror}.") from None
        if len(words) != 1:
            raise UserError(f"The token file {self._file} must hold one token and nothing else.")
        return words[0]


def _offered(authorization: str) -> bytes:
    scheme, _, credentials = authorization.encode(errors="surrogateescape").partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    if scheme.lower() == b"basic":
        with contextlib.suppress(ValueError):
            return base64.b64decode(credentials).partition(b":")[2]
    return b""
