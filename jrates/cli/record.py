"""What a run was given, so that its results can be traced and made again."""

import datetime
import json
import platform
from argparse import Namespace
from collections.abc import Mapping
from importlib.metadata import version

import jrates

FORMAT_VERSION = 1


def run_record(options: Namespace, hashes: Mapping[str, str]) -> str:
    """The text of `run.json`."""
    record = {
        "format_version": FORMAT_VERSION,
        "command": options.command,
        "options": {name: value for name, value in vars(options).items() if name != "command"},
        "sha256": dict(hashes),
        "versions": {
            "jrates": jrates.__version__,
            "jax": version("jax"),
            "python": platform.python_version(),
        },
        "finished": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }
    return json.dumps(record, indent=2) + "\n"
