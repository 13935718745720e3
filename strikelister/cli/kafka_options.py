"""The options of every command that connects to Kafka."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from strikelister.cli.options import GivenRulesOption, flag
from strikelister.rules.ruleset import RuleSet, load_rules

if TYPE_CHECKING:
    from strikelister.kafka.connection import KafkaSettings
    from strikelister.kafka.settings import Settings

S = TypeVar("S", bound="KafkaSettings")

SETTINGS_FILE = flag(
    "TOML settings file. Flags and STRIKELISTER_… variables override it.",
    "--settings",
    envvar="STRIKELISTER_SETTINGS",
)
WAIT = flag("How long to wait for the daemon.", "SECONDS", 30, min=0)


@dataclass(frozen=True, kw_only=True)
class KafkaFlags:
    """Commands that also work on files have these, so Kafka's modules are loaded only on use."""

    bootstrap: str | None = flag(
        "Kafka brokers, separated by commas.", "HOST:PORT", show_default="localhost:9092"
    )
    settings_file: Path | None = SETTINGS_FILE

    def settings_of(self, kind: type[S], **flags: Any) -> S:
        """One program's settings, from a file that may also hold those of the others."""
        from strikelister.mirror.settings import MirrorSettings
        from strikelister.web.settings import WebSettings

        keys = [*WebSettings.model_fields, *MirrorSettings.model_fields]  # With the daemon's.
        return kind.load(self.settings_file, keys, bootstrap=self.bootstrap, **flags)


@dataclass(frozen=True, kw_only=True)
class DaemonFlags(KafkaFlags):
    rules: GivenRulesOption = None

    def load(self, **flags: Any) -> tuple["Settings", RuleSet]:
        """The daemon's settings, and its rules, which say what product a symbol belongs to."""
        from strikelister.kafka.settings import Settings

        settings = self.settings_of(Settings, rules=self.rules, **flags)
        return settings, load_rules(settings.rules)
