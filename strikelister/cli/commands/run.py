"""`run`: the daemon."""

from typing import Annotated

import typer

from strikelister.cli.kafka_options import DaemonFlags
from strikelister.daemon import replica
from strikelister.logs import configure_logs


def run(
    flags: DaemonFlags,
    http_host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Address to serve HTTP on.", show_default="0.0.0.0"),
    ] = None,
    http_port: Annotated[
        int | None,
        typer.Option(metavar="N", help="Port of /metrics, /healthz, /readyz.", show_default="8080"),
    ] = None,
    allow_future_dates: Annotated[
        bool,
        typer.Option("--allow-future-dates", help="Accept dates to come. For simulations only."),
    ] = False,
) -> None:
    """Read ticks from Kafka and publish listings, exactly once, until stopped.

    Every setting is also a STRIKELISTER_… variable and a key in the settings file.

    Example: strikelister run --bootstrap localhost:9092 --rules as-listed
    """
    settings, rules = flags.load(
        http_host=http_host, http_port=http_port, allow_future_dates=allow_future_dates or None
    )
    configure_logs(settings.log_level, settings.log_format)
    replica.run(settings, rules)
