"""`python -m jrates` is the `jrates` command."""

import sys

from jrates.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
