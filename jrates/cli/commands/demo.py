"""`jrates demo`"""

from argparse import Namespace
from pathlib import Path

import jrates
from jrates.cli.commands import risk
from jrates.cli.outcome import Outcome


def sample(name: str) -> Path:
    """A sample market: inside an installed package, or beside it in a checkout."""
    package = Path(jrates.__file__).parent
    packaged = package / "configs" / name
    return packaged if packaged.is_dir() else package.parent / "configs" / name


def run(options: Namespace) -> Outcome:
    market = sample("eur-2013")
    outcome = risk.run(
        Namespace(market=market, trades=market / "trades.csv", by="book", tenors=None)
    )
    outcome.say(f"\nThis was `jrates risk MARKET TRADES --by book` on the files in {market}", "dim")
    return outcome
