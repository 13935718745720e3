"""The commands that talk to the daemon through its topics."""

import typer

from strikelister.cli import send_command

app = typer.Typer()
app.command(epilog=send_command.EXAMPLE)(send_command.send)
