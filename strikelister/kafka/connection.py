"""Where Kafka is and how to log in: the settings that every command that connects shares."""

import difflib
import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
from aiokafka.partitioner import murmur2
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from strikelister.errors import UserError, quoted
from strikelister.kafka.credentials import TokenFile, read_secret, tls_context
from strikelister.small_files import read_toml

# At DEBUG this logger prints every request, and the SASL PLAIN request holds the password.
# At WARNING it says at each connection that SASL_PLAINTEXT is not encrypted.
logging.getLogger("aiokafka.conn").setLevel(logging.ERROR)
# Where no logging is set up, Python would print each of aiokafka's retries to the terminal.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())

ADDRESS = re.compile(r"(?P<host>[\w.-]{1,253}|\[[0-9a-fA-F:.]+\])(:(?P<port>\d{1,5}))?", re.ASCII)


def split_address(address: str) -> tuple[str, int | None]:
    match = ADDRESS.fullmatch(address)
    if not match or int(match["port"] or 0) > 65535:
        raise ValueError("must be HOST:PORT")
    match["host"].encode("idna")  # a ValueError for what no resolver would take, such as "a..b"
    return match["host"].strip("[]"), int(match["port"]) if match["port"] else None


def _legal_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise ValueError("must be letters, digits, dots, dashes and underscores")
    return name


Name = Annotated[str, pydantic.AfterValidator(_legal_name)]


class KafkaSettings(BaseSettings):
    """Each field is a key in the settings file and, in capitals, a STRIKELISTER_ variable."""

    model_config = SettingsConfigDict(
        env_prefix="STRIKELISTER_", env_ignore_empty=True, hide_input_in_errors=True
    )

    bootstrap: str = "localhost:9092"
    ticks_topic: Name = "strikelister.ticks"
    listings_topic: Name = "strikelister.listings"
    boards_topic: str = ""  # named after the listings topic, unless it is set
    dead_letters_topic: Name = "strikelister.dead-letters"
    state_topic: Name = "strikelister.state"
    group: Name = "strikelister"
    partition_pins: dict[str, pydantic.NonNegativeInt] = {}

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: pydantic.SecretStr | None = None
    sasl_password_file: Path | None = None
    sasl_token_file: Path | None = None
    sasl_extensions: dict[str, str] = {}

    @pydantic.field_validator("bootstrap")
    @classmethod
    def _addresses(cls, bootstrap: str) -> str:
        addresses = [address.strip() for address in bootstrap.split(",")]
        for address in addresses:
            split_address(address)
        return ",".join(addresses)

    @pydantic.field_validator("boards_topic")
    @classmethod
    def _named_after_listings(cls, name: str, known: pydantic.ValidationInfo) -> str:
        return _legal_name(name) if name else f"{known.data.get('listings_topic')}.boards"

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        """Credentials that the protocol would ignore are an error, not a silent downgrade."""
        if len(set(self.own_topics)) < len(self.own_topics):
            raise ValueError("the five topics need five different names")
        if not self.uses_tls and (self.tls_ca_file or self.tls_cert_file or self.tls_key_file):
            raise ValueError("the tls_ files need security_protocol SSL or SASL_SSL")
        if self.tls_key_file and not self.tls_cert_file:
            raise ValueError("tls_key_file needs tls_cert_file")
        password = self.sasl_password or self.sasl_password_file
        token = self.sasl_token_file or self.sasl_extensions
        if not self.security_protocol.startswith("SASL"):
            if self.sasl_username or password or token:
                raise ValueError("a SASL login needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        elif self.sasl_mechanism == "OAUTHBEARER":
            if self.sasl_username or password or not self.sasl_token_file:
                raise ValueError("OAUTHBEARER needs sasl_token_file, and no user name or password")
        elif token:
            raise ValueError("sasl_token_file and sasl_extensions need sasl_mechanism OAUTHBEARER")
        elif not (self.sasl_username and password):
            raise ValueError("SASL needs sasl_username, and sasl_password or sasl_password_file")
        return self

    @classmethod
    def load(cls, file: Path | None, other_keys: Iterable[str], **flags: Any) -> Self:
        """A flag (None if not given) beats a variable, which beats the file. The file may also hold
        `other_keys`, the settings of other commands."""
        name = file or os.environ.get("STRIKELISTER_SETTINGS")
        stored = read_toml(Path(name), "settings") if name else {}
        known = {*cls.model_fields, *other_keys}
        for key in stored:
            if key not in known:
                near = difflib.get_close_matches(key, known, n=1)
                hint = f"did you mean {near[0]}?" if near else "remove it."
                raise UserError(f"{name}: there is no setting {quoted(key)}; {hint}")
        try:
            return cls(
                **{key: value for key, value in stored.items() if key in cls.model_fields}
                | EnvSettingsSource(cls)()
                | {key: value for key, value in flags.items() if value is not None}
            )
        except RecursionError:
            raise UserError("Wrong settings: a variable's JSON is nested too deeply.") from None
        except SettingsError as error:
            raise UserError(f"Wrong settings: {error}; a table or list must be JSON.") from None
        except pydantic.ValidationError as error:
            problems = (
                f"{'.'.join(map(str, each['loc']))}: {each['msg'].removeprefix('Value error, ')}"
                for each in error.errors()
            )
            text = "; ".join(problem.removeprefix(": ") for problem in problems)
            raise UserError(f"Wrong settings: {text}.") from None

    @property
    def own_topics(self) -> tuple[str, ...]:
        output = self.listings_topic, self.boards_topic, self.dead_letters_topic
        return self.ticks_topic, *output, self.state_topic

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    def client_options(self) -> dict[str, Any]:
        """Keywords for any aiokafka client. Files are read anew, so renewed credentials apply."""
        certificates = self.tls_ca_file, self.tls_cert_file, self.tls_key_file
        return {
            "bootstrap_servers": self.bootstrap,
            "client_id": "strikelister",
            "security_protocol": self.security_protocol,
            "ssl_context": tls_context(*certificates) if self.uses_tls else None,
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": read_secret(self.sasl_password, self.sasl_password_file),
            "sasl_oauth_token_provider": self.sasl_token_file
            and TokenFile(self.sasl_token_file, self.sasl_extensions),
        }

    def partition_of(self, product: str, count: int) -> int:
        """The one input partition of a product: as pinned, or as Java's partitioner picks."""
        pin = self.partition_pins.get(product)
        if pin is None:
            return int(murmur2(product.encode()) & 0x7FFFFFFF) % count
        if pin >= count:
            raise UserError(
                f"partition_pins puts {product} on partition {pin}, but {self.ticks_topic} has "
                f"only partitions 0 to {count - 1}; correct the pin."
            )
        return pin
