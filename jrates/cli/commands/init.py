"""`jrates init`: write a small market and book to edit."""

import os
import shlex
from argparse import Namespace
from importlib import resources

from jrates.cli.results.outcome import Outcome
from jrates.errors import Fault, InputError

_FILES = ("market.toml", "quotes.csv", "vols.csv", "fixings.csv", "trades.csv")


def run(options: Namespace) -> Outcome:
    """Return the starter files, or raise if one of them is in the folder already."""
    paths = [os.path.join(options.out, name) for name in _FILES]
    if taken := [path for path in paths if os.path.lexists(path)]:
        raise InputError(*(Fault("it exists, and init overwrites nothing", p) for p in taken))
    starter = resources.files("jrates.cli") / "starter"
    outcome = Outcome({name: (starter / name).read_text(encoding="utf-8") for name in _FILES})
    outcome.say("An illustrative market and book. Put in your own numbers, and then run:", "bold")
    for command in ("check", "risk"):
        outcome.say(f"  jrates {command} {shlex.join([options.out, paths[-1]])}")
    return outcome
