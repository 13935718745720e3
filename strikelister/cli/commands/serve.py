"""`serve`: the desk's page, and the API for listing systems."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import typer

from strikelister.cli.options import flag
from strikelister.cli.source import Source
from strikelister.logs import configure_logs
from strikelister.web import server
from strikelister.web.settings import WebSettings
from strikelister.web.site import Site


def _moment(text: str) -> datetime:
    with suppress(ValueError):
        if (moment := datetime.fromisoformat(text)).tzinfo:
            return moment
    raise typer.BadParameter("write a time with its offset, like 2026-12-21T17:00-06:00")


def serve(
    source: Source,
    http_host: str | None = flag("Address to listen on.", "ADDRESS", show_default="127.0.0.1"),
    http_port: int | None = flag("Port to listen on.", show_default="8090"),
    token_file: Path | None = flag("Require the token that this file holds."),
    behind_proxy: bool = flag("A proxy guards the page, so it needs no token."),
    clock: datetime | None = flag("Set the clock. For simulations only.", "TIME", parser=_moment),
) -> None:
    """Serve tomorrow's list as a live page and an HTTP API, until stopped. It only reads.

    Example: strikelister serve --from listings.jsonl
    """
    settings = source.settings_of(
        WebSettings,
        serve_http_host=http_host,
        serve_http_port=http_port,
        serve_token_file=token_file,
        serve_behind_proxy=behind_proxy or None,
    )
    configure_logs(settings.log_level, settings.log_format)
    # A command that is copied from the page must reach this broker, and not the default one.
    flags = ["--bootstrap", source.bootstrap] if source.bootstrap else []
    flags += ["--settings", str(source.settings_file.resolve())] if source.settings_file else []
    ahead = clock - datetime.now(UTC) if clock else timedelta(0)
    server.run(Site(settings, source.given_rules(), source.saved, tuple(flags), ahead))
