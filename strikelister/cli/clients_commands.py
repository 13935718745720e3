"""The commands that talk to the daemon through its topics."""

import typer

from strikelister.cli import dead_letters_command, mirror_command, request_command, send_command

app = typer.Typer()
app.command(epilog=send_command.EXAMPLE)(send_command.send)
# A spread's strike may be negative, which would otherwise be taken for a flag.
app.command(epilog=request_command.EXAMPLE, context_settings={"ignore_unknown_options": True})(
    request_command.request
)
app.command(epilog=dead_letters_command.EXAMPLE)(dead_letters_command.dead_letters)
app.command(epilog=mirror_command.EXAMPLE)(mirror_command.mqtt_mirror)
