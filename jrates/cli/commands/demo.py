"""`jrates demo`: run `jrates risk` on the sample EUR market and book."""

from argparse import Namespace
from pathlib import Path

import jrates
from jrates.cli.commands import risk
from jrates.cli.options.arguments import parser
from jrates.cli.results.outcome import Outcome


def sample(name: str) -> Path:
    """Return the folder of a sample market: in an installed package, or beside it in a checkout."""
    package = Path(jrates.__file__).parent
    packaged = package / "configs" / name
    return packaged if packaged.is_dir() else package.parent / "configs" / name


def run(options: Namespace) -> Outcome:
    """Return the outcome of `jrates risk --by book` on the sample files."""
    market = sample("eur-2013")
    arguments = ["risk", str(market), str(market / "trades.csv"), "--by", "book"]
    outcome = risk.run(parser().parse_args(arguments))
    outcome.say(f"\nThis was `jrates risk MARKET TRADES --by book` on the files in {market}", "dim")
    return outcome
