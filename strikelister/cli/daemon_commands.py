"""The daemon, and the upkeep of its topics."""

import os
import signal
from typing import Annotated

import typer

from strikelister.cli.kafka_options import (
    BootstrapOption,
    SettingsOption,
    kafka_settings,
    load_settings,
)

app = typer.Typer()
topics = typer.Typer(
    help="Create the Kafka topics, or repair the daemon's state in them.",
    epilog="Example: strikelister topics create --bootstrap localhost:9092",
    no_args_is_help=True,
)
app.add_typer(topics, name="topics")


@app.command(epilog="Example: strikelister run --bootstrap localhost:9092 --rules as-listed")
def run(
    bootstrap: BootstrapOption = None,
    rules: Annotated[
        str | None,
        typer.Option(
            metavar="SET", help="as-written, as-listed or a directory.", show_default="as-written"
        ),
    ] = None,
    http_host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Address to serve HTTP on.", show_default="0.0.0.0"),
    ] = None,
    http_port: Annotated[
        int | None,
        typer.Option(metavar="N", help="Port of /metrics, /healthz, /readyz.", show_default="8080"),
    ] = None,
    allow_future_dates: Annotated[
        bool,
        typer.Option("--allow-future-dates", help="Accept dates to come. For simulations only."),
    ] = False,
    settings_file: SettingsOption = None,
) -> None:
    """Read ticks from Kafka and publish listings, exactly once, until stopped.

    Every setting is also a STRIKELISTER_… variable and a key in the settings file.
    """
    # Until the daemon has its own handler there is nothing to commit, so just leave.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))

    from strikelister.rules.ruleset import load_rules
    from strikelister.service import daemon
    from strikelister.service.logs import configure_logs
    from strikelister.service.settings import Settings

    settings = load_settings(
        Settings,
        settings_file,
        bootstrap=bootstrap,
        rules=rules,
        http_host=http_host,
        http_port=http_port,
        allow_future_dates=allow_future_dates or None,
    )
    configure_logs(settings.log_level, settings.log_format)
    daemon.run(settings, load_rules(settings.rules))


@topics.command(epilog="Example: strikelister topics create --partitions 3")
def create(
    bootstrap: BootstrapOption = None,
    partitions: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10_000,
            metavar="N",
            help="Input partitions, for replicas to share.",
            show_default="1",
        ),
    ] = None,
    replication_factor: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=100,
            metavar="N",
            help="Copies of each record.",
            show_default="3, or one a broker",
        ),
    ] = None,
    settings_file: SettingsOption = None,
) -> None:
    """Create the ticks, listings, dead-letter and state topics. Safe to run again."""
    import asyncio

    from strikelister.service.diagnosis import explained
    from strikelister.service.topics import create_topics

    settings = kafka_settings(settings_file, bootstrap)
    with explained(settings):
        report = asyncio.run(create_topics(settings, partitions, replication_factor))
    typer.echo("\n".join(report))


@topics.command(epilog="Example: strikelister topics repair --settings strikelister.toml")
def repair(
    bootstrap: BootstrapOption = None,
    skip_lost_ticks: Annotated[
        bool,
        typer.Option(
            "--skip-lost-ticks", help="Where unread ticks are gone, go on from the oldest kept."
        ),
    ] = False,
    settings_file: SettingsOption = None,
) -> None:
    """Move each book to its product's partition, after partitions or pins have changed.

    Stop every replica first, and give this command the daemon's own settings.
    """
    import asyncio

    from strikelister.service.diagnosis import explained
    from strikelister.service.repair import repair_state

    settings = kafka_settings(settings_file, bootstrap)
    with explained(settings):
        report = asyncio.run(repair_state(settings, skip_lost_ticks))
    typer.echo("\n".join(report) or "Nothing needs repair.")
