"""The process that runs a command: its JAX set-up, its signals and its standard streams."""
