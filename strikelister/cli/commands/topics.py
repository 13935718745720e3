"""`topics`: the upkeep of the daemon's topics."""

from typing import Annotated

import typer

from strikelister.cli.kafka_options import (
    BootstrapOption,
    SettingsOption,
    kafka_settings,
)

app = typer.Typer(
    help="Create the Kafka topics, or repair the daemon's state in them.",
    epilog="Example: strikelister topics create --bootstrap localhost:9092",
    no_args_is_help=True,
)


@app.command(epilog="Example: strikelister topics create --partitions 3")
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
    """Create the ticks, listings, boards, dead-letter and state topics. Safe to run again."""
    from strikelister.service.clients.creating import create_topics
    from strikelister.service.kafka.diagnosis import explained
    from strikelister.service.kafka.tasks import run

    settings = kafka_settings(settings_file, bootstrap)
    with explained(settings):
        report = run(create_topics(settings, partitions, replication_factor))
    typer.echo("\n".join(report))


@app.command(epilog="Example: strikelister topics repair --settings strikelister.toml")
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
    from strikelister.service.clients.repair import repair_state
    from strikelister.service.kafka.diagnosis import explained
    from strikelister.service.kafka.tasks import run

    settings = kafka_settings(settings_file, bootstrap)
    with explained(settings):
        report = run(repair_state(settings, skip_lost_ticks))
    typer.echo("\n".join(report) or "Nothing needs repair.")
