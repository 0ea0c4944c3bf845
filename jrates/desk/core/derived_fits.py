"""What a market can build on its quoted surfaces. Each is set up only when it is first needed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from jrates.calibration.derived.given import FittedReversion, Given
from jrates.calibration.derived.short_rate_setup import given_model, set_up_model
from jrates.calibration.derived.transform_setup import set_up_transform, source_of
from jrates.calibration.market import MarketSetup
from jrates.calibration.surfaces.setup import Builder
from jrates.io.settings.market_toml import Settings
from jrates.products.booking.model_parameters import MODELS
from jrates.products.booking.reference_data import reversion_name, surface_name


def with_builders(setup: MarketSetup, settings: Settings) -> MarketSetup:
    reference, vols = setup.reference, setup.vols
    needs: dict[str, tuple[str, ...]] = {}
    builders: dict[str, Callable[[], Builder]] = {}
    for name, sources, builder in _models(setup, settings):
        needs[name], builders[name] = sources, builder
    shared = {name for name in needs if not settings.models_of(name.split(maxsplit=1)[1]).per_trade}
    for index in map(reference.catalogue.index, (*reference.curves, *reference.forecasting)):
        how = settings.transform_of(index.name)
        for instrument in ("cap", "swaption") if index.role == "rate" else ():
            name = surface_name(instrument, index.name)
            source = source_of(instrument, index, vols, reference, how.source)
            if source is not None and name not in reference.surfaces:
                needs[name] = (source,)
                builders[name] = cache(
                    partial(set_up_transform, source, index, vols, reference, how)
                )
    reference = replace(reference, dependencies=needs, shared_models=frozenset(shared))
    return replace(setup, reference=reference, vols=replace(vols, builders=builders))


def _models(
    setup: MarketSetup, settings: Settings
) -> Iterator[tuple[str, tuple[str, ...], Callable[[], Builder]]]:
    """Each short-rate model and mean reversion: its name, what it needs, and its builder."""
    reference, vols, fitted = setup.reference, setup.vols, set[str]()
    for index in dict.fromkeys(vols.quotes.index):
        own = settings.models_of(index)
        if (surface := own.surface(index, reference.surfaces)) is None:
            continue
        fitted.add(reference.catalogue.index(index).currency)
        names, quotes = (
            [surface_name(kind, index) for kind in MODELS],
            vols.quotes[vols.rows[surface]],
        )
        models = [cache(partial(set_up_model, name, quotes, reference, own)) for name in names]
        for name, model in zip(names, models, strict=True):
            yield name, (surface,), model
        if surface_name("swaption", index) in reference.surfaces:
            low, high = own.bounds.get("a", (0, 1))
            if low == high:
                yield reversion_name(index), (), partial(Given, np.float64(low))
            else:
                yield reversion_name(index), (surface,), partial(FittedReversion, models[0])
    for curve in map(reference.catalogue.index, reference.curves):
        own = settings.models_of(curve.name)
        for kind in MODELS if curve.currency not in fitted and own.bounds else ():
            if (given := given_model(kind, own)) is not None:
                yield surface_name(kind, curve.name), (), partial(Given, given)
