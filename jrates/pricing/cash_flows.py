"""A book's value, explained flow by flow."""

from typing import Any

import numpy as np
import pandas as pd
from jax import Array

from jrates.market.state import MarketState
from jrates.pricing.book import ResolvedBook
from jrates.pricing.core.pricer import Pricer
from jrates.pricing.parts import run_stages
from jrates.products.flows.legs import Leg

_DATES = ["accrual_start", "accrual_end", "fixing_date", "payment_date"]
_NUMBERS = ["notional", "year_fraction", "index_rate", "rate", "amount", "discount_factor", "pv"]
_ADDED = ["rate", "amount", "pv"]


def _details(pricer: Pricer, market: MarketState) -> dict[str, Array]:
    return pricer.details(market) | {"value": pricer.values(market)}


def cash_flow_table(book: ResolvedBook, market: MarketState) -> pd.DataFrame:
    """A row for each payment still to come. `pv` sums to the trade's value."""
    stages = [part.stage_of(_details, "the cash flows") for part in book.parts]
    details = run_stages(stages, market, book.reference)
    tables = [pd.DataFrame(columns) for columns in details] or [pd.DataFrame()]
    names = pd.concat([table[:0] for table in tables]).columns
    blank = {"trade": np.int64, "leg": object} | dict.fromkeys(_DATES, "datetime64[s]")
    blank |= dict.fromkeys(_NUMBERS, float)
    frames = [pd.DataFrame({name: np.empty(0, kind) for name, kind in blank.items()})]
    frames += [
        pd.DataFrame(_flows(leg, first, table.reindex(columns=names)))
        for part, table in zip(book.parts, tables, strict=False)
        for leg, first in zip(part.legs, part.first_payoff, strict=True)
        if leg.notional is not None
    ]
    flows = pd.concat(frames, ignore_index=True)

    # A spread is held as a strip of its own, but is shown as part of its floating coupon.
    same_flow = flows.groupby(["trade", "payment_date", "leg", "accrual_start"], sort=True)
    merged = same_flow.first()
    merged[_ADDED] = same_flow[_ADDED].sum(min_count=1)
    flows = merged.reset_index()[list(flows.columns)]
    trade = flows.pop("trade").to_numpy()
    flows.insert(0, "currency", book.currency[trade])
    flows.insert(0, "trade_id", book.trades.id[trade])
    return flows


def _flows(leg: Leg, first: int, details: pd.DataFrame) -> dict[str, Any]:
    unit_legs = leg.unit_legs
    holder, entry = unit_legs.entries(leg.unit_leg)
    member = unit_legs.payoff[entry]
    columns = {name: column[member] for name, column in unit_legs.payoffs.facts().items()}
    columns |= {str(name): column.to_numpy()[first + member] for name, column in details.items()}
    notional, rate = (np.broadcast_to(x, len(leg.trade))[holder] for x in (leg.notional, leg.rate))  # type: ignore[arg-type]
    notional = notional * unit_legs.weight[entry]
    pv = notional * rate * columns.pop("value")
    if "fixing_date" not in columns:
        columns.pop("index_rate", None)
    columns = {name: c for name, c in columns.items() if name != "vol" or not pd.isna(c).all()}
    rate = (
        rate * columns.pop("rate", np.nan)
        if "principal" not in leg.name
        else np.full(len(holder), np.nan)
    )
    amount = pv / columns["discount_factor"]
    own = {"trade": leg.trade[holder], "leg": leg.name, "notional": notional, "rate": rate}
    return columns | own | {"amount": amount, "pv": pv}
