"""`jrates price`"""

from argparse import Namespace

from jrates.cli.outcome import RATE, Outcome
from jrates.cli.summaries import introduce, show_total, show_values
from jrates.desk.bonds import bond_analytics
from jrates.desk.book import load_trades
from jrates.desk.loading import load_market
from jrates.desk.valuation import cash_flows, price


def run(options: Namespace) -> Outcome:
    market = load_market(options.market)
    book = load_trades(options.trades, market)
    values = price(book, market)
    outcome = introduce(market)
    outcome.files["pv.csv"] = values
    if options.cash_flows:
        outcome.files["cash_flows.csv"] = cash_flows(book, market)
    if options.bonds:
        outcome.files["bonds.csv"] = bond_analytics(book, market)

    outcome.show("Trades", values, {"par_rate": RATE, "annuity": ".4f"})
    show_values(outcome, values)
    show_total(outcome, values, market, options.currency)
    return outcome
