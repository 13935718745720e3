"""Commands, terminal output and the report."""
