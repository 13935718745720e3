"""The listing desk's commands."""

import typer

from strikelister.cli import (
    audit_command,
    compare_command,
    explain_command,
    report_command,
    rules_command,
    show_command,
)

app = typer.Typer()
app.command(epilog=show_command.EXAMPLE)(show_command.show)
# A spread's strike may be negative, which would otherwise be taken for a flag.
app.command(epilog=explain_command.EXAMPLE, context_settings={"ignore_unknown_options": True})(
    explain_command.explain
)
app.command(epilog=audit_command.EXAMPLE, cls=audit_command.Command)(audit_command.audit)
app.command(epilog=compare_command.EXAMPLE)(compare_command.compare)
app.command(epilog=report_command.EXAMPLE)(report_command.report)
app.add_typer(rules_command.app, name="rules")
