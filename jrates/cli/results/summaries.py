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
    sums = {"trades": ("pv", "size"), "pv": ("pv", "sum"), "accrued": ("accrued", "sum")}
    books = values.groupby(["currency", "book"]).agg(**sums).reset_index()
    totals = values.groupby("currency").agg(**sums).reset_index().assign(book="(all)")
    several = totals["currency"].isin(books["currency"][books["currency"].duplicated()])
    outcome.show("Value", pd.concat([totals[several], books])[books.columns])


def show_total(
    outcome: Outcome, values: pd.DataFrame, market: Market, currency: str | None
) -> None:
    """Show the value of each book in a reporting currency, if any, and add it as `totals.csv`."""
    if currency:
        converted = in_currency(values, market, currency)
        books = converted.groupby(["book", "currency"], as_index=False)[["pv"]].sum()
        outcome.files["totals.csv"] = books
        outcome.show(f"In {currency.upper()}, {books['pv'].sum():z,.0f} in all", books)
