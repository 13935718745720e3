"""`check`: would the daemon start with these settings, and has it?"""

import time
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from strikelister.cli.kafka_options import (
    BootstrapOption,
    DaemonRulesOption,
    SettingsOption,
    settings_and_rules,
)

EXAMPLE = "Example: strikelister check --settings new.toml --same-as old.toml --topics"


def check(
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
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
        bool, typer.Option("--topics", help="Also log in, and find the ticks and listings topics.")
    ] = False,
    ready: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="Also ask this /readyz. May be repeated."),
    ] = None,
    wait: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="How long Kafka or a URL may take to come up."),
    ] = 0,
    settings_file: SettingsOption = None,
) -> None:
    """Check the daemon's settings and rule files, as before a rollout. Changes nothing.

    The exit status is 2 at the first fault. A wrong password or name is never waited for.
    """
    from strikelister.admin.checks import check_ready, check_same_names, patiently
    from strikelister.kafka.diagnosis import diagnose
    from strikelister.kafka.tasks import run

    deadline = time.monotonic() + wait
    settings, rule_set = settings_and_rules(settings_file, bootstrap, rules)
    typer.echo(f"The settings and the rules {rule_set.name} ({rule_set.digest}) are valid.")
    if same_as and same_as.exists():
        check_same_names(settings, same_as, new_name or ())
        typer.echo("No topic or group changes its name by mistake.")
    elif same_as:
        typer.echo(f"There are no earlier settings at {same_as} to compare with.")
    if login or topics:
        names = [settings.ticks_topic, settings.listings_topic] if topics else []
        patiently(lambda: run(diagnose(settings, *names)), deadline, typer.echo)
        found = f", and has {' and '.join(names)}" if names else ""
        typer.echo(f"Kafka at {settings.bootstrap} lets this user in{found}.")
    for url in ready or ():
        patiently(partial(check_ready, url), deadline, typer.echo)
        typer.echo(f"{url} is ready.")
