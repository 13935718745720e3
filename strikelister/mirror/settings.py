"""The settings of `mqtt-mirror`: the daemon's, for Kafka and logs, and where to publish."""

from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, field_validator, model_validator

from strikelister.kafka.connection import split_address
from strikelister.kafka.settings import Settings


class MirrorSettings(Settings):
    mqtt_broker: str = "localhost"  # HOST[:PORT]; the port is 1883, or 8883 with TLS
    mqtt_prefix: str = "strikelister"
    mqtt_rate: int = Field(200, ge=1)  # messages a second
    mqtt_username: str | None = None
    mqtt_password: SecretStr | None = None
    mqtt_password_file: Path | None = None
    mqtt_tls: bool = False
    mqtt_tls_ca_file: Path | None = None
    mqtt_tls_cert_file: Path | None = None
    mqtt_tls_key_file: Path | None = None
    # Not the daemon's http_port, since one settings file may serve both on one host.
    mirror_http_port: int | None = Field(None, ge=0, le=65535)

    @field_validator("mqtt_broker")
    @classmethod
    def _address(cls, address: str) -> str:
        split_address(address)
        return address

    @field_validator("mqtt_prefix")
    @classmethod
    def _topic(cls, prefix: str) -> str:
        if not prefix.strip("/") or not prefix.isprintable() or set(prefix) & set("+#$"):
            raise ValueError("must be an MQTT topic without +, # or $")
        return prefix.rstrip("/")

    @model_validator(mode="after")
    def _mqtt_consistent(self) -> Self:
        if not self.mqtt_tls and (self.mqtt_tls_ca_file or self.mqtt_tls_cert_file):
            raise ValueError("the mqtt_tls_ files need mqtt_tls = true")
        if self.mqtt_tls_key_file and not self.mqtt_tls_cert_file:
            raise ValueError("mqtt_tls_key_file needs mqtt_tls_cert_file")
        if (self.mqtt_password or self.mqtt_password_file) and not self.mqtt_username:
            raise ValueError("an MQTT password needs mqtt_username")
        return self
