"""`python -m jrates` is the `jrates` command."""

import sys

from jrates.cli.entry import command

if __name__ == "__main__":
    sys.exit(command())
