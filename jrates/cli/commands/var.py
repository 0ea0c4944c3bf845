"""`jrates var`"""

from argparse import Namespace

from jrates.cli.outcome import Outcome
from jrates.cli.progress import progress
from jrates.cli.summaries import introduce
from jrates.desk.book import load_trades
from jrates.desk.loading import load_market
from jrates.desk.var import value_at_risk
from jrates.io.numbers import parse_rate


def run(options: Namespace) -> Outcome:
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
