"""Create, repair, back up and restore the daemon's Kafka topics.

Example: strikelister topics create --bootstrap localhost:9092
"""

import contextlib
import sys
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import typer

from strikelister.admin.backup import back_up, restore_backup
from strikelister.admin.repair import repair_state
from strikelister.cli.kafka_options import KafkaFlags
from strikelister.cli.options import argument, flag
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import Reader, read_once
from strikelister.kafka.topics import create_topics


def create(
    kafka: KafkaFlags,
    partitions: int | None = flag(
        "Input partitions, for replicas to share.", min=1, max=10_000, show_default="1"
    ),
    replication_factor: int | None = flag(
        "Copies of each record.", min=1, max=100, show_default="3, or one a broker"
    ),
) -> None:
    """Create the ticks, listings, boards, dead-letter and state topics. Safe to run again.

    Example: strikelister topics create --partitions 3
    """
    typer.echo(_report(kafka, lambda reader: create_topics(reader, partitions, replication_factor)))


def repair(
    kafka: KafkaFlags,
    skip_lost_ticks: bool = flag("Where unread ticks are gone, go on from the oldest kept."),
    restate: bool = flag("Where listings are lost, have the daemon publish all that stands."),
    take_over: bool = flag("Take the topics of a deployment that is gone for good."),
) -> None:
    """Make the stored state fit again, after partitions, pins or a topic have changed.

    Stop every replica first, and give this command the daemon's own settings.

    Example: strikelister topics repair --settings strikelister.toml
    """
    done = _report(kafka, lambda reader: repair_state(reader, skip_lost_ticks, restate, take_over))
    typer.echo(done or "Nothing needs repair.")


def backup(
    kafka: KafkaFlags, file: Path = argument("The file to write, or - for standard output.", "FILE")
) -> None:
    """Write the books, the listings and the unread ticks to one file. The daemon may be running.

    Example: strikelister topics backup monday.backup.gz
    """
    with _writing(file) as target:
        done = _report(kafka, lambda reader: back_up(reader, target))
    typer.echo(done, err=True)


def restore(
    kafka: KafkaFlags, file: Path = argument("A backup, or - for standard input.", "FILE")
) -> None:
    """Fill empty topics from a backup, on any cluster. Run `topics create` first.

    Example: strikelister topics restore monday.backup.gz --bootstrap new:9092
    """
    try:
        source = sys.stdin.buffer if str(file) == "-" else file.open("rb")
    except OSError as error:
        raise UserError(f"Cannot read {file}: {error.strerror}.") from None
    with source:
        typer.echo(_report(kafka, lambda reader: restore_backup(reader, source)))


SUBCOMMANDS = create, repair, backup, restore


def _report(kafka: KafkaFlags, work: Callable[[Reader], Awaitable[list[str]]]) -> str:
    return "\n".join(read_once(kafka.settings_of(KafkaSettings), work))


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
