"""`jrates risk`"""

from argparse import Namespace

import pandas as pd

from jrates.cli.outcome import Outcome
from jrates.cli.summaries import introduce, show_total, show_values
from jrates.dates import Tenor
from jrates.desk.book import load_trades
from jrates.desk.currencies import fx_table
from jrates.desk.gamma import convexity, gamma
from jrates.desk.ladders import KEY_TENORS, Ladders
from jrates.desk.loading import load_market
from jrates.desk.report import risk_page
from jrates.desk.theta import theta
from jrates.desk.valuation import price
from jrates.desk.vega import over_strikes, sabr_risk, vanna, volga

_LARGEST = 12
_CURVES = ("nodes", "key", "forward")


def run(options: Namespace) -> Outcome:
    market = load_market(options.market)
    book = load_trades(options.trades, market)
    values = price(book, market)
    tenors = options.tenors or KEY_TENORS
    ladders = quoted = Ladders(book, market, options.by, tenors=tenors)
    if options.dynamics != "recalibrated":
        ladders = Ladders(book, market, options.by, _CURVES, tenors, options.dynamics)
    vega = quoted.vega()
    delta, key_rates, dv01 = ladders.delta(), ladders.key_rates(), ladders.dv01()

    outcome = introduce(market)
    outcome.files |= {
        "pv.csv": values,
        "delta.csv": delta,
        "vega.csv": vega,
        "key_rate.csv": key_rates,
        "duration.csv": ladders.durations(),
        "zero_delta.csv": ladders.zero_delta(),
        "forward_buckets.csv": ladders.forward_buckets(),
        "dv01.csv": dv01,
        "report.html": risk_page(values, ladders, quoted, options.by).html,
    }
    show_values(outcome, values)
    show_total(outcome, values, market, options.currency)
    if options.currency:
        outcome.files["fx_delta.csv"] = table = fx_table(ladders, options.currency)
        outcome.show("FX delta, per +1%", table)
    outcome.show("DV01: +1 bp in every quote, or in every zero rate", dv01)
    outcome.show("Largest deltas, per +1 bp of a quote", _largest(delta, "delta", "quote_id"))
    for currency, rows in key_rates.groupby("currency"):
        grid = rows.pivot_table("bpv", "tenor", "curve", "sum", fill_value=0.0)
        grid = grid.loc[sorted(grid.index, key=_length)].assign(all=lambda g: g.sum(axis=1))
        outcome.show(f"Key-rate BPV in {currency}", grid.reset_index(), most=len(grid))
    if len(vega):
        outcome.files["vega_buckets.csv"] = buckets = over_strikes(vega)
        title = "Largest vegas, per +1 bp of normal vol or +1 point of lognormal"
        outcome.show(title, _largest(buckets, "vega", "surface", "expiry", "tenor"))
    if options.gamma:
        outcome.files["gamma.csv"] = gamma(book, market, options.by)
        outcome.files["convexity.csv"] = table = convexity(book, market, options.by)
        outcome.show(
            "Gamma: the change in DV01 per +1 bp", table, {"gamma": "z,.2f", "convexity": "z,.1f"}
        )
    if options.theta:
        outcome.files["theta.csv"] = table = theta(book, market, options.by, options.theta)
        outcome.show(f"Theta over {options.theta}", table)
    if options.vol_greeks:
        for name, measure in {"sabr_risk": sabr_risk, "vanna": vanna, "volga": volga}.items():
            outcome.files[f"{name}.csv"] = measure(book, market, options.by)
    return outcome


def _largest(table: pd.DataFrame, column: str, *bucket: str) -> pd.DataFrame:
    """The largest buckets of each currency, summed over groups."""
    total = table.groupby(["currency", *bucket], as_index=False)[[column]].sum()
    ranked = total.sort_values(column, key=abs, ascending=False).groupby("currency")
    most = max(_LARGEST // max(ranked.ngroups, 1), 3)
    return ranked.head(most).sort_values("currency", kind="stable")


def _length(tenor: str) -> float:
    parsed = Tenor.parse(tenor)
    return parsed.months * 365.25 / 12 + parsed.days + parsed.business_days
