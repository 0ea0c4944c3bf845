"""What a market can build on its quoted surfaces. Each is set up only when it is first needed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from jrates.calibration.market import MarketSetup
from jrates.calibration.short_rate_setup import set_up_model
from jrates.calibration.vol_setup import Builder
from jrates.io.settings import Settings
from jrates.products.context import surface_name
from jrates.products.terms import MODELS


def with_builders(setup: MarketSetup, settings: Settings) -> MarketSetup:
    context, vols = setup.context, setup.vols
    needs: dict[str, tuple[str, ...]] = {}
    builders: dict[str, Callable[[], Builder]] = {}
    for index in dict.fromkeys(vols.quotes.trades.book):
        own = settings.models_of(index)
        if (surface := own.surface(index, context.surfaces)) is not None:
            for name in (surface_name(kind, index) for kind in MODELS):
                needs[name] = (surface,)
                builders[name] = cache(
                    partial(set_up_model, name, vols.quotes[vols.rows[surface]], context, own)
                )
    return replace(
        setup, context=replace(context, built_on=needs), vols=replace(vols, builders=builders)
    )
