"""The settings of `serve`: the daemon's, for its rules and deadline, and where to listen."""

from pathlib import Path

from pydantic import Field

from strikelister.kafka.settings import Settings


class WebSettings(Settings):
    # These are not the daemon's http_host and http_port, since one settings file may serve both.
    serve_http_host: str = "127.0.0.1"
    serve_http_port: int = Field(8090, ge=0, le=65535)
    serve_token_file: Path | None = None
    serve_behind_proxy: bool = False
    serve_host_names: tuple[str, ...] = ()  # If any, only these and loopback's are answered.
    serve_probes_port: int | None = Field(None, ge=1, le=65535)  # On the daemon's http_host.
    serve_command: str = "strikelister"  # How the commands that the page offers begin.
