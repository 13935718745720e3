from strikelister.cli.commands.orders import SenderFlags as SenderFlags
