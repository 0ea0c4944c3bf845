"""Prices, yields and spreads of the bonds in a book."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from jrates.dates import DayCount, year_fraction
from jrates.desk.core.book import BookLike
from jrates.desk.core.market import Market, calibrated
from jrates.desk.core.resolution import resolve
from jrates.errors import InputError
from jrates.grouping import in_rows
from jrates.numerics.programs.indexing import on_device
from jrates.pricing import book as pricing
from jrates.pricing.cash_flows import cash_flow_table
from jrates.pricing.core.yields import Flows, analyse
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import spot_dates
from jrates.products.linear.bond import ex_coupon
from jrates.products.registry import conventions_of

BONDS = ("bond", "frn")


def bond_analytics(book: BookLike, market: Market) -> pd.DataFrame:
    """For each bond and note, at settlement and per 100 outstanding.

    The clean price is the trade's `price`, if it has one, and else the curve's.

    Returns:
        `trade_id, settlement, clean, accrued, dirty, yield, moosmueller_yield, z_spread, duration,
        modified_duration, convexity, bpv`. Yields compound as often as coupons are paid, and the
        first is ISMA's. The z-spread compounds continuously. A note's coupons are its forecasts.
    """
    trades = resolve(book, market).trades
    frames = [
        _of_style(trades[trades.batch == k], market)
        for k in np.unique(trades.batch)
        if trades.batch_keys[k].product in BONDS
    ]
    if not frames:
        raise InputError(f"{trades.source} has no bond")
    return pd.concat(frames).sort_index().reset_index(drop=True)


def _of_style(trades: Trades, market: Market) -> pd.DataFrame:
    reference, key, faults = (
        calibrated(market).reference,
        trades.batch_keys[trades.batch[0]],
        trades.faults(),
    )
    index, conventions = conventions_of(key, reference)
    settlement = spot_dates(np.array([reference.asof]), index, conventions)[0]
    fixed = key.product == "bond"
    count = conventions.fixed_day_count if fixed else conventions.float_day_count
    frequency = conventions.fixed_frequency if fixed else conventions.float_frequency

    size = len(trades)
    unit = replace(
        trades,
        id=np.arange(size).astype(object),
        direction=-np.ones(size),
        notional=np.ones(size),
        numbers={},
    )
    book = pricing.resolve(unit, reference, calibrated(market).state, faults)
    flows = cash_flow_table(book, calibrated(market).state(book.surfaces)).query(
        "accrual_end > @settlement"
    )
    faults.add(~np.isin(unit.id, flows["trade_id"]), f"it has matured by settlement, {settlement}")
    faults.raise_if_any()

    coupons = flows[flows["leg"] != "principal"].set_index(["trade_id", "accrual_end"])
    repaid = flows[flows["leg"] == "principal"].set_index(["trade_id", "accrual_end"])["amount"]
    trade = coupons.index.get_level_values(0).to_numpy(int)
    start, end, payment = (
        coupons.reset_index()[c].to_numpy("datetime64[D]")
        for c in ("accrual_start", "accrual_end", "payment_date")
    )
    fraction = coupons["year_fraction"].to_numpy()
    coupon = coupons["amount"].to_numpy()
    until = np.clip(settlement, start, end)
    if count is DayCount.ACT_ACT_ICMA:
        elapsed = fraction * ((until - start) / (end - start))
    else:
        elapsed = year_fraction(count, start, until)
    ex, (slots, real) = ex_coupon(end, settlement, conventions), in_rows(trade)
    outstanding = coupons["notional"].to_numpy()[slots[:, 0]] / 100
    accrued = np.bincount(trade, coupon * (elapsed / fraction - ex)) / outstanding
    amount = (
        (coupon * ~ex + repaid.reindex(coupons.index, fill_value=0).to_numpy())[slots]
        * real
        / outstanding[:, None]
    )

    curve = (
        reference.discount_curve(index, conventions)
        if conventions.discount_curve or not fixed
        else reference.forecast_curve(index)
    )
    discount = coupons["discount_factor"].to_numpy()[slots] / float(
        calibrated(market).state(()).curve(curve).discount(settlement)
    )
    time = (payment - settlement).astype(float)[slots] / 365
    on_curve = np.sum(
        amount * discount * np.exp(-trades.number("z_spread", 0)[:, None] * time), axis=1
    )
    dirty = np.where(np.isnan(trades.number("price")), on_curve, trades.number("price") + accrued)
    periods = np.full(size, 12 / frequency.months if frequency and frequency.months else 1.0)
    years = np.cumsum((fraction - elapsed)[slots] * real, axis=1)
    found = jax.device_get(analyse(on_device(Flows, amount, years, time, discount, periods, dirty)))
    faults.add(np.isnan(np.sum(list(found.values()), axis=0)), "no yield gives its price")
    faults.raise_if_any()

    columns = {
        "trade_id": trades.id,
        "settlement": settlement,
        "clean": dirty - accrued,
        "accrued": accrued,
        "dirty": dirty,
    }
    columns |= {
        k: found[k]
        for k in (
            "yield",
            "moosmueller_yield",
            "z_spread",
            "duration",
            "modified_duration",
            "convexity",
        )
    }
    return pd.DataFrame(columns | {"bpv": found["modified_duration"] * dirty * 1e-4}, trades.row)
