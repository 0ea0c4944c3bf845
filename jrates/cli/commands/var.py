"""`jrates var`: find historical value at risk and expected shortfall."""

from argparse import Namespace

from jrates.cli.process.progress import progress
from jrates.cli.results.outcome import Outcome
from jrates.cli.results.summaries import introduce
from jrates.desk.core.book import load_trades
from jrates.desk.core.loading import load_market
from jrates.desk.pnl.var import value_at_risk
from jrates.io.tables.numbers import parse_rate


def run(options: Namespace) -> Outcome:
    """Return VaR and expected shortfall, each scenario's P&L, and the parts by book and trade."""
    market = load_market(options.market)
    book = load_trades(options.trades, market)
    with progress("Scenarios") as report:
        result = value_at_risk(
            book,
            market,
            options.history,
            parse_rate(options.confidence)[0],
            method=options.method,
            horizon=options.horizon,
            window=options.window,
            unit=options.history_unit,
            currency=options.currency,
            progress=report,
        )
    outcome = introduce(market)
    outcome.files |= {
        "var.csv": result.summary,
        "var_pnl.csv": result.pnl,
        "var_books.csv": result.books,
        "var_trades.csv": result.trades,
    }
    outcome.show("Value at risk and expected shortfall", result.summary, {"confidence": ".1%"})
    outcome.show("Contributions by book", result.books)
    outcome.show("Largest by trade", result.trades.sort_values("es", ascending=False), most=8)
    return outcome
