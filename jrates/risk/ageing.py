"""What today's market implies for a later date."""

from dataclasses import replace

import jax
import numpy as np
from jax import Array

from jrates.dates import year_fraction
from jrates.market.curve import DAYS_PER_YEAR, AbstractCurve, day_numbers
from jrates.market.state import MarketState
from jrates.numerics.programs.padding import pad_with_first, padded_size
from jrates.numerics.programs.program import program
from jrates.pricing.book import ResolvedBook
from jrates.pricing.payoffs.cms import forward_swap_rates
from jrates.products.booking.fixings import Fixings
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options.cms import CmsPayoffs


def with_forward_fixings(
    book: ResolvedBook, state: MarketState, date: np.datetime64
) -> ReferenceData:
    """The book's context on a later date, each rate up to then having fixed at its forward."""
    reference = book.reference
    fixings, catalogue = _swap_rates_fixed(book, state, date), reference.catalogue
    for name in (*reference.curves, *reference.forecasting):
        index = catalogue.index(name)
        known = reference.history(index)
        days = index.fixing_calendar.business_days(reference.asof, date)
        days = days[~np.isin(days, known.dates)]
        start, end = index.period(days)
        if index.overnight:
            start, end = days, index.fixing_calendar.add_business_days(days, 1)
        ends = pad_with_first(
            day_numbers(np.stack([start, end], axis=1)), padded_size(len(days), 32)
        )
        logs = np.asarray(_log_discounts(state.curves[reference.forecast_curve(index)], ends))[
            : len(days)
        ]
        rates = np.expm1(logs[:, 0] - logs[:, 1]) / year_fraction(index.day_count, start, end)
        fixings[name] = Fixings(np.append(known.dates, days), np.append(known.rates, rates))
    for pair in map(catalogue.index, reference.pairs):
        known = reference.history(pair)
        days = pair.fixing_calendar.business_days(reference.asof, date)
        days = days[~np.isin(days, known.dates)]
        spot = np.exp(np.asarray(state.log_spot(pair.name)))
        fixings[pair.name] = Fixings(
            np.append(known.dates, days), np.append(known.rates, np.full(len(days), spot))
        )
    return replace(reference, asof=date, fixings=fixings, traded=reference.trade_date)


def _swap_rates_fixed(
    book: ResolvedBook, state: MarketState, date: np.datetime64
) -> dict[str, Fixings]:
    reference = book.reference
    fixings = {name: known.through(reference.asof) for name, known in reference.fixings.items()}
    tables = [leg.unit_legs.payoffs for leg in book.assembly.legs]
    for rates in (rates for t in tables if isinstance(t, CmsPayoffs) for rates in t.rates):
        known = fixings.get(rates.name, Fixings())
        if (due := (rates.date <= date) & np.isnan(known.on(rates.date))).any():
            days = np.append(known.dates, rates.date[due])
            values = np.append(known.rates, forward_swap_rates(rates, reference, state)[due])
            fixings[rates.name] = Fixings(np.sort(days), values[np.argsort(days)])
    return fixings


def rolled(state: MarketState, date: np.datetime64) -> MarketState:
    """On a later date, with every zero rate and vol unchanged at the same time ahead."""
    origin = jax.device_put(day_numbers(date))
    return state.with_curves({k: replace(c, origin=origin) for k, c in state.curves.items()})  # type: ignore[type-var]


@program("the forward fixings", optimise=False)
def _log_discounts(curve: AbstractCurve, days: Array) -> Array:
    return curve.log_discount((days - curve.origin) / DAYS_PER_YEAR)
