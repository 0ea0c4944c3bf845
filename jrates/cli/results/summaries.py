"""The parts of the terminal summary that several commands share."""

import pandas as pd

from jrates.cli.results.outcome import Outcome
from jrates.desk.core.market import Market
from jrates.desk.greeks.currencies import in_currency


def introduce(market: Market) -> Outcome:
    outcome = Outcome()
    outcome.say(f"Market of {market.asof}: {', '.join(market.curves)}", "bold")
    if market.description:
        outcome.say(market.description, "dim")
    return outcome


def show_values(outcome: Outcome, values: pd.DataFrame) -> None:
    """The value of each book, and of each currency where it has several books."""
    sums = {"trades": ("pv", "size"), "pv": ("pv", "sum"), "accrued": ("accrued", "sum")}
    books = values.groupby(["currency", "book"]).agg(**sums).reset_index()
    totals = values.groupby("currency").agg(**sums).reset_index().assign(book="(all)")
    several = totals["currency"].isin(books["currency"][books["currency"].duplicated()])
    outcome.show("Value", pd.concat([totals[several], books])[books.columns])


def show_total(
    outcome: Outcome, values: pd.DataFrame, market: Market, currency: str | None
) -> None:
    """With a reporting currency, the value of each book in it."""
    if currency:
        converted = in_currency(values, market, currency)
        books = converted.groupby(["book", "currency"], as_index=False)[["pv"]].sum()
        outcome.files["totals.csv"] = books
        outcome.show(f"In {currency.upper()}, {books['pv'].sum():z,.0f} in all", books)
