"""Laying cap quotes out by maturity."""

from dataclasses import replace
from typing import Any, cast

import jax
import numpy as np

from jrates.calibration.caps.abcd import PRIOR, CapAbcd
from jrates.calibration.caps.bootstrap import CapBootstrap
from jrates.calibration.caps.quoted_caps import CapQuotes
from jrates.calibration.smiles.surface_setup import (
    SurfaceSetup,
    require_distinct_strikes,
    shared_contract,
)
from jrates.calibration.smiles.vol_quotes import VolQuoteArrays, VolSettings
from jrates.errors import Faults
from jrates.grouping import distinct, in_rows
from jrates.models.smile.smile import Smile, SmileModel
from jrates.pricing.core.sizes import QUOTES
from jrates.pricing.payoffs.caplets import CapletPricer
from jrates.products.booking.batch import Batch
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options.cap import Caplets
from jrates.products.registry import PRODUCTS
from jrates.quotes.vols import VolQuotes


def set_up_caps(
    quotes: VolQuotes, reference: ReferenceData, settings: VolSettings, level: float, faults: Faults
) -> SurfaceSetup | None:
    """The problem, or None after adding to `faults`. `level` is the lowest rate of the market."""
    contract = shared_contract(quotes.trades, reference)
    legs = PRODUCTS["cap"].resolve(Batch(quotes.trades, contract, faults))
    legs = [leg for leg in legs if leg.notional is not None]
    tables = [cast(Caplets, leg.unit_legs.payoffs) for leg in legs]
    first_strip = np.cumsum([0, *(leg.unit_legs.count for leg in legs)])
    strip = np.zeros(len(quotes), int)
    for k, leg in enumerate(legs):
        strip[leg.trade] = leg.unit_leg + first_strip[k]
    owner = np.concatenate([leg.unit_legs.row + first_strip[k] for k, leg in enumerate(legs)])
    last = np.zeros(first_strip[-1])
    np.maximum.at(last, owner, np.concatenate([t.expiry[t.coupon] for t in tables]))

    faults.add(last[strip] <= 0, "it has no caplet that is still to fix")
    example, codes = distinct(last[strip])
    faults.add(
        strip != strip[example[codes]],
        lambda i: f"it ends with {quotes.trades.id[example[codes[i]]]}, but starts elsewhere",
    )
    require_distinct_strikes(quotes, strip, faults)
    if not faults.clean().all():
        return None

    rank = np.argsort(np.argsort(last))
    maturity = rank[strip].astype(np.int32)
    pricer = CapletPricer.pack(tables, reference, QUOTES)
    arrays: tuple[Any, ...] = *in_rows(rank[owner]), maturity, VolQuoteArrays.of(quotes)
    caps = CapQuotes(pricer, *arrays)
    lognormal = bool(quotes.lognormal.all() and np.all(quotes.shift == quotes.shift[0]))
    slots, given = in_rows(maturity)
    shared: dict[str, Any] = {
        "caps": caps,
        "shift": np.float64(quotes.shift[0] * lognormal),
        "model": SmileModel(normal=not lognormal),
        "interpolation": settings.interpolation,
    }
    problem: CapAbcd | CapBootstrap
    if settings.stripping == "abcd":
        problem = CapAbcd(**shared, **_abcd_columns(quotes, lognormal))
    else:
        shared |= {"quotes": slots, "given": given, "expiries": np.sort(last), "sabr": None}
        if settings.stripping == "sabr":
            shared |= _sabr_steps(quotes, settings, lognormal, level)
        problem = CapBootstrap(**shared, options=settings.fit_options)
    names = zip(quotes.expiry_label[slots[:, 0]], quotes.tenor_label[slots[:, 0]], strict=True)
    return SurfaceSetup(contract.index.name, "cap", jax.device_put(problem), list(names), maturity)


def _sabr_steps(
    quotes: VolQuotes, settings: VolSettings, lognormal: bool, level: float
) -> dict[str, Any]:
    if settings.formula == "arbitrage_free":
        settings = replace(settings, formula="hagan")
    lowest = float(np.min(quotes.strike + level * quotes.relative))
    shift = quotes.shift[0] if lognormal else settings.normal_shift(lowest)
    start = np.array([0.3 if lognormal else 0.01, settings.beta, 0.0, 0.3, shift])
    return {"model": settings.sabr_model(normal=not lognormal), "sabr": Smile(*start)}


def _abcd_columns(quotes: VolQuotes, lognormal: bool) -> dict[str, Any]:
    """A column for each fixed strike or, if there is none, for each offset from the money."""
    counted = quotes.relative if quotes.relative.all() else ~quotes.relative
    members = counted & (quotes.strike == np.unique(quotes.strike[counted])[:, None])
    own = quotes.quoted[quotes.lognormal if lognormal else quotes.vol_type == "normal"]
    return {
        "columns": members / members.sum(axis=1, keepdims=True),
        "start": np.tile(PRIOR, len(members)),
        "unit": np.float64(np.median(own) if len(own) else 0.01),
    }
