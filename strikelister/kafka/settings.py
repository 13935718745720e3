"""The daemon's settings, on top of those that every Kafka command shares."""

from datetime import time
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from strikelister.kafka.connection import KafkaSettings
from strikelister.wire.feeds import Feed


class Settings(KafkaSettings):
    """Each field is a key in the settings file and a STRIKELISTER_ variable."""

    rules: str = "as-written"
    retired_products: tuple[str, ...] = ()
    feeds: tuple[Feed, ...] = ()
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

    @model_validator(mode="after")
    def _local_time_and_feeds_apart(self) -> Self:
        if self.complete_by.tzinfo is not None:
            raise ValueError("complete_by: write the exchange's local time, with no offset")
        topics = [feed.topic for feed in self.feeds]
        for topic in topics:
            if topic in self.own_topics:
                raise ValueError(f"feeds: {topic} is one of strikelister's own topics")
            if topics.count(topic) > 1:
                raise ValueError(f"feeds: {topic} is named twice; give each topic one table")
        return self
