"""The daemon's settings, on top of those that every Kafka command shares."""

from datetime import time
from typing import Literal

from pydantic import Field, field_validator

from strikelister.kafka.connection import KafkaSettings


class Settings(KafkaSettings):
    """Each field is a key in the settings file and a STRIKELISTER_ variable."""

    rules: str = "as-written"
    retired_products: tuple[str, ...] = ()
    http_host: str = "0.0.0.0"
    http_port: int = Field(8080, ge=0, le=65535)
    complete_by: time = time(17, 0)
    allow_future_dates: bool = False
    session_timeout_seconds: float = Field(6, ge=1, le=300)
    kafka_timeout_seconds: float = Field(20, ge=1, le=300)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("complete_by", mode="before")
    @classmethod
    def _not_a_number(cls, value: object) -> object:
        if isinstance(value, int | float):  # pydantic would read 17 as 17 seconds past midnight
            raise ValueError('write a time of day, like "17:00"')
        return value

    @field_validator("complete_by")
    @classmethod
    def _exchange_time(cls, value: time) -> time:
        if value.tzinfo is not None:
            raise ValueError("write the exchange's local time, with no offset")
        return value
