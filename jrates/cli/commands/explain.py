"""`jrates explain`"""

from argparse import Namespace

from jrates.cli.outcome import Outcome
from jrates.cli.summaries import introduce
from jrates.desk.explain import explain
from jrates.desk.loading import load_market


def run(options: Namespace) -> Outcome:
    before, after = load_market(options.market), load_market(options.later_market)
    table = explain(options.trades, before, after, options.by, currency=options.currency)
    outcome = introduce(before)
    outcome.files["explain.csv"] = table
    totals = table.drop(columns="group").groupby("currency").sum().T
    outcome.show(f"P&L to {after.asof}", totals.rename_axis("").reset_index())
    return outcome
