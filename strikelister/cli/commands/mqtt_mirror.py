"""`mqtt-mirror`: the listings, for those who read MQTT."""

from typing import Annotated

import typer

from strikelister.cli.kafka_options import BootstrapOption, SettingsOption, load_settings

EXAMPLE = "Example: strikelister mqtt-mirror --bootstrap localhost:9092 --mqtt-broker localhost"


def mqtt_mirror(
    bootstrap: BootstrapOption = None,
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
    settings_file: SettingsOption = None,
) -> None:
    """Republish the listings to MQTT, and keep each series' ladder there, until stopped.

    TLS and a login are settings, such as STRIKELISTER_MQTT_TLS: see docs/downstream.md.
    """
    from strikelister.kafka.settings import Settings
    from strikelister.logs import configure_logs
    from strikelister.mirror import copying
    from strikelister.mirror.settings import MirrorSettings

    settings = load_settings(
        MirrorSettings,
        settings_file,
        bootstrap=bootstrap,
        mqtt_broker=mqtt_broker,
        mqtt_prefix=mqtt_prefix,
        mqtt_rate=mqtt_rate,
        mirror_http_port=http_port,
    )
    daemons = load_settings(Settings, settings_file, bootstrap=bootstrap)
    configure_logs(daemons.log_level, daemons.log_format)
    copying.run(settings)
