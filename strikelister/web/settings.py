"""The settings of `serve`: the daemon's, for its rules and deadline, and where to listen."""

from pathlib import Path

from pydantic import Field

from strikelister.kafka.settings import Settings


class WebSettings(Settings):
    # These are not the daemon's http_host and http_port, since one settings file may serve both.
    serve_http_host: str = "127.0.0.1"
    serve_http_port: int = Field(8090, ge=0, le=65535)
    serve_token_file: Path | None = None
    serve_command: str = "strikelister"  # How the commands that the page offers begin.
