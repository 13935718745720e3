"""`mqtt-mirror`: the listings, for those who read MQTT."""

from typing import Annotated

import typer

from strikelister.cli.kafka_options import KafkaFlags
from strikelister.kafka.settings import Settings
from strikelister.logs import configure_logs
from strikelister.mirror import copying
from strikelister.mirror.settings import MirrorSettings


def mqtt_mirror(
    kafka: KafkaFlags,
    mqtt_broker: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The MQTT broker.", show_default="localhost:1883"),
    ] = None,
    mqtt_prefix: Annotated[
        str | None,
        typer.Option(metavar="TOPIC", help="How each topic starts.", show_default="strikelister"),
    ] = None,
    mqtt_rate: Annotated[
        int | None,
        typer.Option(metavar="N", help="The most messages to send a second.", show_default="200"),
    ] = None,
    http_port: Annotated[
        int | None,
        typer.Option(metavar="N", help="Port of /metrics, /healthz, /readyz.", show_default="none"),
    ] = None,
) -> None:
    """Republish the listings to MQTT, and keep each series' ladder there, until stopped.

    TLS and a login are settings, such as STRIKELISTER_MQTT_TLS: see docs/downstream.md.

    Example: strikelister mqtt-mirror --bootstrap localhost:9092 --mqtt-broker localhost
    """
    settings = kafka.settings_of(
        MirrorSettings,
        mqtt_broker=mqtt_broker,
        mqtt_prefix=mqtt_prefix,
        mqtt_rate=mqtt_rate,
        mirror_http_port=http_port,
    )
    daemons = kafka.settings_of(Settings)
    configure_logs(daemons.log_level, daemons.log_format)
    copying.run(settings)
