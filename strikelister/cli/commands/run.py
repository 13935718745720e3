"""`run`: the daemon."""

from strikelister.cli.kafka_options import DaemonFlags
from strikelister.cli.options import flag
from strikelister.daemon import replica
from strikelister.logs import configure_logs


def run(
    flags: DaemonFlags,
    http_host: str | None = flag("Address to serve HTTP on.", "ADDRESS", show_default="0.0.0.0"),
    http_port: int | None = flag("Port of /metrics, /healthz, /readyz.", show_default="8080"),
    allow_future_dates: bool = flag("Accept dates to come. For simulations only."),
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
