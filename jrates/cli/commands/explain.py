"""`jrates explain`: split the P&L between two markets by cause."""

from argparse import Namespace

from jrates.cli.results.outcome import Outcome
from jrates.cli.results.summaries import introduce
from jrates.desk.core.loading import load_market
from jrates.desk.pnl.explain import explain


def run(options: Namespace) -> Outcome:
    """Return the P&L explain of each group, and a summary by currency."""
    before, after = load_market(options.market), load_market(options.later_market)
    table = explain(options.trades, before, after, options.by, currency=options.currency)
    outcome = introduce(before)
    outcome.files["explain.csv"] = table
    totals = table.drop(columns="group").groupby("currency").sum().T
    outcome.show(f"P&L to {after.asof}", totals.rename_axis("").reset_index())
    return outcome
