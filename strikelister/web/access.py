"""Who may see the page. Notes name customers, so it is closed unless something guards it."""

import base64
import hmac
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

from strikelister.errors import UserError, quoted
from strikelister.kafka.connection import split_address
from strikelister.small_files import read_text
from strikelister.web.settings import WebSettings


class Declined(UserError):
    """A request that gets a status and a sentence. Any other UserError gets 404."""

    def __init__(self, status: int, sentence: str) -> None:
        super().__init__(sentence)
        self.status = status


class Gate:
    """Raises UserError for settings that would leave the page open to other machines."""

    def __init__(self, settings: WebSettings) -> None:
        self._token_file = settings.serve_token_file
        self._names = [name.lower() for name in settings.serve_host_names]
        is_local = _is_loopback(settings.serve_http_host)
        self._takes_any_name = not self._names and (settings.serve_behind_proxy or not is_local)
        if self._token_file:
            _read_token(self._token_file)
        elif not is_local and not settings.serve_behind_proxy:
            raise UserError(
                f"On {quoted(settings.serve_http_host)} anybody who reaches this machine could "
                "read the page. Give --token-file, or --behind-proxy if a proxy asks who they are."
            )

    def check(self, host: str, authorization: str) -> None:
        """Raises Declined. It takes a request's Host and Authorization headers."""
        if not self._takes_any_name and not self._is_our_name(host):
            remedy = "Use localhost, or add that name to its setting serve_host_names."
            raise Declined(403, f"This server does not answer to {quoted(host)}. {remedy}")
        if self._token_file and not _has_token(authorization, self._token_file):
            raise Declined(
                401,
                "This server needs its token. Send `Authorization: Bearer TOKEN`, "
                "or in a browser give it as the password, with any user name.",
            )

    def _is_our_name(self, host: str) -> bool:
        """Any site can point its own name at 127.0.0.1, and so have a browser read this page."""
        with suppress(ValueError):
            name, _ = split_address(host.lower())
            return _is_loopback(name) or name in self._names
        return False


def _is_loopback(name: str) -> bool:
    with suppress(ValueError):
        return ip_address(name).is_loopback
    return name.lower() == "localhost"


def _has_token(authorization: str, file: Path) -> bool:
    """The file is read each time, so that a token can be changed or revoked with no restart."""
    scheme, _, offered = authorization.encode(errors="surrogateescape").partition(b" ")
    with suppress(ValueError, UserError):
        if scheme.lower() == b"bearer":
            return hmac.compare_digest(offered.strip(), _read_token(file))
        if scheme.lower() == b"basic":  # A browser sends it as a password.
            password = base64.b64decode(offered).partition(b":")[2]
            return hmac.compare_digest(password, _read_token(file))
    return False


def _read_token(file: Path) -> bytes:
    words = read_text(file, "token").split()
    if len(words) != 1:
        raise UserError(f"The token file {file} must hold one token and nothing else.")
    return words[0].encode()
