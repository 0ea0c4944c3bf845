"""The parts of the terminal summary that several commands share."""

import pandas as pd

from jrates.cli.results.outcome import Outcome
from jrates.desk.core.market import Market
from jrates.desk.greeks.currencies import in_currency


def introduce(market: Market) -> Outcome:
    """Return a new outcome whose summary opens with the market's date, curves and description."""
    outcome = Outcome()
    outcome.say(f"Market of {market.asof}: {', '.join(market.curves)}", "bold")
    if market.description:
        outcome.say(market.description, "dim")
    return outcome


def show_values(outcome: Outcome, values: pd.DataFrame) -> None:
    """Show the value of each book, and of each currency where it has several books."""
    amounts = values[["pv", "accrued"]]
    amounts.insert(0, "trades", 1)
    books = amounts.groupby([values["currency"], values["book"]]).sum()
    by_currency = books.groupby(level="currency")
    totals = by_currency.sum()[by_currency.size() > 1].reset_index()
    totals.insert(1, "book", "(all)")
    outcome.show("Value", pd.concat([totals, books.reset_index()]))


def show_total(
    outcome: Outcome, values: pd.DataFrame, market: Market, currency: str | None
) -> None:
    """Show the value of each book in a reporting currency, if any, and add it as `totals.csv`."""
    if currency:
        converted = in_currency(values, market, currency)
        books = converted.groupby(["book", "currency"], as_index=False)[["pv"]].sum()
        outcome.files["totals.csv"] = books
        outcome.show(f"In {currency.upper()}, {books['pv'].sum():z,.0f} in all", books)
