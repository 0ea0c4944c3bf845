"""The `jrates` command."""
