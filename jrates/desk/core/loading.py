"""Building a market from a folder, or from tables."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jrates.calibration.calibrated import CalibratedMarket
from jrates.calibration.curves.setup import set_up_curves
from jrates.calibration.market import MarketSetup
from jrates.calibration.surfaces.setup import set_up_vols, surface_rows
from jrates.desk.core.derived_fits import with_builders
from jrates.desk.core.market import Market, calibrated, settings_of
from jrates.desk.core.market_doubts import question_quotes, question_settings
from jrates.errors import Fault, Gathering, InputError
from jrates.io.inputs.fixings import FixingsFile, read_fixings
from jrates.io.inputs.market_files import find_table
from jrates.io.inputs.quotes import read_quotes
from jrates.io.inputs.vols import read_vols
from jrates.io.settings.market_toml import Settings, parse_settings, read_settings
from jrates.io.tables.options import market_columns
from jrates.io.tables.table import Source
from jrates.products.booking.reference_data import ReferenceData
from jrates.quotes.vols import VolQuotes


def load_market(
    folder: str | os.PathLike[str], settings: Mapping[str, Any] | None = None
) -> Market:
    """Read a market's folder and solve its curves. Vols are calibrated when first used.

    Args:
        folder: holds `market.toml`, `quotes.csv` and, if needed, `vols.csv` and `fixings.csv`.
        settings: changes to `market.toml`, such as `{"vols": {"beta": 0.3}}`.

    Raises:
        InputError: listing every fault in the files.
        CalibrationError: if no curves reprice the quotes.
    """
    return _build(*market_files(folder, settings))


def market_files(
    folder: str | os.PathLike[str], settings: Mapping[str, Any] | None = None
) -> tuple[Settings, Path, Path | None, Path | list[FixingsFile] | None]:
    """A folder's settings, and where its quotes, vols and fixings are."""
    path = Path(folder)
    toml = path if path.suffix == ".toml" and path.is_file() else path / "market.toml"
    if not toml.is_file():
        raise InputError(Fault("not a market: expected a folder with a market.toml", str(path)))
    parsed = read_settings(toml, settings or {})

    def file(kind: str) -> Path | None:
        named = parsed.files.get(kind)
        return find_table(toml.parent, kind) if named is None else toml.parent / named

    quotes = file("quotes") or toml.parent / "quotes.csv"
    fixings = parsed.fixings_files if "fixings" in parsed.files else file("fixings")
    return parsed, quotes, file("vols"), fixings


def build_market(
    asof: Any,
    quotes: Source,
    *,
    vols: Source | None = None,
    fixings: Source | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Market:
    """Solve a market from tables, each a DataFrame or a file.

    Args:
        asof: the market's date.
        quotes: with the columns of `quotes.csv`.
        vols: with the columns of `vols.csv`.
        fixings: with the columns of `fixings.csv`.
        settings: what `market.toml` would hold, such as `{"interpolation": "linear_zero"}`.

    >>> import pandas as pd
    >>> quotes = {"curve": "GBP-SONIA", "instrument": "ois", "tenor": ["1Y", "5Y"], "quote": "4%"}
    >>> build_market("2025-03-03", pd.DataFrame(quotes))
    <Market of 2025-03-03: GBP-SONIA (2)>
    """
    parsed = parse_settings({**(settings or {}), "asof": asof}, "settings")
    return _build(parsed, quotes, vols, parsed.fixings_files if fixings is None else fixings)


def _build(
    settings: Settings,
    quotes: Source,
    vols: Source | None,
    fixings: Source | list[FixingsFile] | None,
) -> Market:
    setup = set_up_market(settings, quotes, vols, fixings)
    return Market(CalibratedMarket(setup, setup.quoted), settings)


def set_up_market(
    settings: Settings,
    quotes: Source,
    vols: Source | None,
    fixings: Source | list[FixingsFile] | None,
) -> MarketSetup:
    """Read and check a market's tables, and solve nothing."""
    catalogue, asof, problems = settings.catalogue, settings.asof, Gathering()
    options, vol_faults = (none := VolQuotes.none()), none.trades.faults()
    history = {}
    with market_columns(settings.columns):
        rates, rate_faults = read_quotes(quotes, catalogue, asof, settings.quote_defaults)
        with problems:
            if vols is not None:
                options, vol_faults = read_vols(vols, catalogue, settings.vol_defaults, asof)
        with problems:
            if fixings is not None:
                history = read_fixings(fixings, catalogue)
    vol_faults.add(
        np.isin(options.trades.id, rates.trades.id), f"{rates.trades.source} has this id too"
    )

    pairs = tuple(dict.fromkeys(rates.curve[rates.instrument == "fx"]))
    indices = [name for name in rates.curve if name and name not in pairs]
    curves = tuple(dict.fromkeys(settings.forecasting.get(name, name) for name in indices))
    reference = ReferenceData(
        settings.asof,
        catalogue,
        history,
        curves,
        settings.discounting,
        settings.forecasting,
        tuple(surface_rows(options)),
        pairs,
    )
    with problems:
        refused = vols is not None and options is none
        question_settings(
            replace(settings, vol_defaults={}) if refused else settings, reference, rates, options
        )
    layouts = dict.fromkeys(curves, settings.curves[""]) | settings.curves
    with problems:
        curve_setup = set_up_curves(rates, reference, layouts, settings.bootstrap, rate_faults)
    with problems:
        if rate_faults.found:
            vol_faults.raise_if_any()
        else:
            lowest = curve_setup.lowest_rate
            vol_setup = set_up_vols(options, reference, settings.vols_of, lowest, vol_faults)
    problems.raise_if_any()
    question_quotes(curve_setup, reference, settings)
    return with_builders(MarketSetup(reference, curve_setup, vol_setup), settings)


def with_vols(market: Market, vols: Source) -> Market:
    """The same curves, with another table of vols."""
    settings, curves = settings_of(market), calibrated(market).setup.curves
    options, faults = read_vols(vols, settings.catalogue)
    reference = replace(
        calibrated(market).reference, surfaces=tuple(surface_rows(options)), dependencies={}
    )
    vol_setup = set_up_vols(options, reference, settings.vols_of, curves.lowest_rate, faults)
    setup = with_builders(MarketSetup(reference, curves, vol_setup), settings)
    return Market(
        CalibratedMarket(setup, np.append(calibrated(market).rate_quotes, options.quoted)), settings
    )
