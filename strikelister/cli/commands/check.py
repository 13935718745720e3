"""`check`: would the daemon start with these settings, and has it?"""

import asyncio
import time
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from strikelister.admin.checks import check_ready, check_same_names, describe, patiently, probe_feed
from strikelister.cli.kafka_options import DaemonFlags
from strikelister.errors import UserError
from strikelister.kafka.reader import count_partitions


def check(
    daemon: DaemonFlags,
    same_as: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Refuse other topics or another group than this file's, if it exists.",
        ),
    ] = None,
    new_name: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name that is meant to be new. May be repeated."),
    ] = None,
    login: Annotated[bool, typer.Option("--login", help="Also log in to Kafka.")] = False,
    topics: Annotated[
        bool, typer.Option("--topics", help="Also log in, and find the ticks, listings and boards.")
    ] = False,
    feeds: Annotated[
        bool, typer.Option(help="Try each feed's settings on its last records.")
    ] = True,
    ready: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="Also ask this /readyz. May be repeated."),
    ] = None,
    wait: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="How long Kafka or a URL may take to come up."),
    ] = 0,
) -> None:
    """Check the daemon's settings, rule files and feeds, as before a rollout. Changes nothing.

    The exit status is 2 at the first fault. A wrong password or name is never waited for.

    Example: strikelister check --settings new.toml --same-as old.toml --topics
    """
    deadline = time.monotonic() + wait
    settings, rule_set = daemon.load()
    typer.echo(f"The settings and the rules {rule_set.name} ({rule_set.digest}) are valid.")
    if same_as and same_as.exists():
        check_same_names(settings, same_as, new_name or ())
        typer.echo("No topic or group changes its name by mistake.")
    elif same_as:
        typer.echo(f"There are no earlier settings at {same_as} to compare with.")
    if login or topics:
        names = (
            [settings.ticks_topic, settings.listings_topic, settings.boards_topic] if topics else []
        )
        patiently(settings, partial(count_partitions, settings, *names), deadline, typer.echo)
        has = f", and has {', '.join(names)}" if names else ""
        typer.echo(f"Kafka at {settings.bootstrap} lets this user in{has}.")
    faults = []
    for feed in settings.feeds if feeds else ():
        found = patiently(
            settings, partial(probe_feed, settings, rule_set, feed), deadline, typer.echo
        )
        typer.echo("\n".join(describe(feed, found)))
        faults += [f"Feed {feed.topic}: {fault}" for fault in found.faults]
    if faults:
        raise UserError("\n".join(faults))
    for url in ready or ():
        patiently(settings, partial(asyncio.to_thread, check_ready, url), deadline, typer.echo)
        typer.echo(f"{url} is ready.")
