"""`topics`: the upkeep of the daemon's topics."""

import contextlib
import sys
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from strikelister.cli.kafka_options import (
    BootstrapOption,
    SettingsOption,
    kafka_settings,
)
from strikelister.errors import UserError

if TYPE_CHECKING:
    from strikelister.kafka.connection import KafkaSettings

app = typer.Typer(
    help="Create, repair, back up and restore the daemon's Kafka topics.",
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
    from strikelister.admin.creating import create_topics
    from strikelister.kafka.diagnosis import explained
    from strikelister.kafka.tasks import run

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
    restate: Annotated[
        bool,
        typer.Option(
            "--restate", help="Where listings are lost, have the daemon publish all that stands."
        ),
    ] = False,
    take_over: Annotated[
        bool,
        typer.Option("--take-over", help="Take the topics of a deployment that is gone for good."),
    ] = False,
    settings_file: SettingsOption = None,
) -> None:
    """Make the stored state fit again, after partitions, pins or a topic have changed.

    Stop every replica first, and give this command the daemon's own settings.
    """
    from strikelister.admin.repair import repair_state

    settings = kafka_settings(settings_file, bootstrap)
    report = _run(settings, lambda: repair_state(settings, skip_lost_ticks, restate, take_over))
    typer.echo("\n".join(report) or "Nothing needs repair.")


@app.command(epilog="Example: strikelister topics backup monday.backup.gz")
def backup(
    file: Annotated[Path, typer.Argument(help="The file to write, or - for standard output.")],
    bootstrap: BootstrapOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Write the books, the listings and the unread ticks to one file. The daemon may be running."""
    from strikelister.admin.backup import back_up

    settings = kafka_settings(settings_file, bootstrap)
    with _writing(file) as target:
        report = _run(settings, lambda: back_up(settings, target))
    typer.echo("\n".join(report), err=True)


@app.command(epilog="Example: strikelister topics restore monday.backup.gz --bootstrap new:9092")
def restore(
    file: Annotated[Path, typer.Argument(help="A backup, or - for standard input.")],
    bootstrap: BootstrapOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Fill empty topics from a backup, on any cluster. Run `topics create` first."""
    from strikelister.admin.backup import restore_backup

    settings = kafka_settings(settings_file, bootstrap)
    try:
        source = sys.stdin.buffer if str(file) == "-" else file.open("rb")
    except OSError as error:
        raise UserError(f"Cannot read {file}: {error.strerror}.") from None
    with source:
        typer.echo("\n".join(_run(settings, lambda: restore_backup(settings, source))))


def _run(
    settings: "KafkaSettings", work: Callable[[], Coroutine[Any, Any, list[str]]]
) -> list[str]:
    from strikelister.kafka.diagnosis import explained
    from strikelister.kafka.patches import use_lean_batches
    from strikelister.kafka.tasks import run

    use_lean_batches()  # These commands read ticks, and must get past any that the daemon does.
    with explained(settings):
        return run(work())


@contextlib.contextmanager
def _writing(file: Path) -> Iterator[BinaryIO]:
    """A backup that fails must leave the last one as it was."""
    if str(file) == "-":
        yield sys.stdout.buffer
        return
    if file.exists() and not file.is_file():
        raise UserError(f"{file} is not a plain file; name one, or - for standard output.")
    partial = file.with_name(f"{file.name}.partial")
    try:
        with partial.open("wb") as target:
            yield target
        partial.replace(file)
    except OSError as error:
        raise UserError(f"Cannot write {file}: {error.strerror}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
