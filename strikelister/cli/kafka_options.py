"""The options of every command that connects to Kafka."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

if TYPE_CHECKING:
    from strikelister.service.connection import KafkaSettings

S = TypeVar("S", bound="KafkaSettings")

BootstrapOption = Annotated[
    str | None,
    typer.Option(
        "--bootstrap",
        metavar="HOST:PORT",
        help="Kafka brokers, separated by commas.",
        show_default="localhost:9092",
    ),
]
SettingsOption = Annotated[
    Path | None,
    typer.Option(
        "--settings",
        metavar="FILE",
        help="TOML settings file. Flags and STRIKELISTER_… variables override it.",
        envvar="STRIKELISTER_SETTINGS",
    ),
]


def load_settings(kind: type[S], file: Path | None, **flags: Any) -> S:
    """A command's settings. Use this, not `kind.load`, so that one file can serve all commands."""
    from strikelister.service.mirror_settings import MirrorSettings
    from strikelister.service.settings import Settings

    keys = [*Settings.model_fields, *MirrorSettings.model_fields]
    return kind.load(file, other_keys=keys, **flags)


def kafka_settings(file: Path | None, bootstrap: str | None) -> "KafkaSettings":
    from strikelister.service.connection import KafkaSettings

    return load_settings(KafkaSettings, file, bootstrap=bootstrap)
