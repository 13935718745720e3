"""`mqtt-mirror`: the listings, for those who read MQTT."""

from strikelister.cli.kafka_options import KafkaFlags
from strikelister.cli.options import flag
from strikelister.logs import configure_logs
from strikelister.mirror import copying
from strikelister.mirror.settings import MirrorSettings


def mqtt_mirror(
    kafka: KafkaFlags,
    mqtt_broker: str | None = flag("The MQTT broker.", "HOST:PORT", show_default="localhost:1883"),
    mqtt_prefix: str | None = flag("How each topic starts.", "TOPIC", show_default="strikelister"),
    mqtt_rate: int | None = flag("The most messages to send a second.", show_default="200"),
    http_port: int | None = flag("Port of /metrics, /healthz, /readyz.", show_default="none"),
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
    configure_logs(settings.log_level, settings.log_format)
    copying.run(settings)
