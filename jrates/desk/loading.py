"""Building a market from a folder, or from tables."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jrates.calibration.curve_setup import set_up_curves
from jrates.desk.market import Market
from jrates.errors import Fault, InputError, warn
from jrates.io.fixings import read_fixings
from jrates.io.quotes import read_quotes
from jrates.io.settings import Settings, parse_settings, read_settings
from jrates.io.table import Source
from jrates.products.context import Context


def load_market(folder: str | os.PathLike[str]) -> Market:
    """Read a market's folder and solve its curves.

    The folder holds `market.toml`, `quotes.csv` and, if any trade has begun, `fixings.csv`.

    Raises:
        InputError: listing every fault in the files.
        CalibrationError: if no curves reprice the quotes.
    """
    path = Path(folder)
    toml = path if path.suffix == ".toml" and path.is_file() else path / "market.toml"
    if not toml.is_file():
        raise InputError(Fault("not a market: expected a folder with a market.toml", str(path)))
    settings = read_settings(toml)

    def file(kind: str) -> Path:
        return toml.parent / settings.files.get(kind, f"{kind}.csv")

    def optional(kind: str) -> Path | None:
        return file(kind) if kind in settings.files or file(kind).exists() else None

    return _build(settings, file("quotes"), optional("fixings"))


def build_market(
    asof: Any,
    quotes: Source,
    *,
    fixings: Source | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Market:
    """Solve a market from tables, each a DataFrame or a file.

    Args:
        asof: the market's date.
        quotes: with the columns of `quotes.csv`.
        fixings: with the columns of `fixings.csv`.
        settings: what `market.toml` would hold, such as `{"interpolation": "linear_zero"}`.

    >>> import pandas as pd
    >>> quotes = {"curve": "GBP-SONIA", "instrument": "ois", "tenor": ["1Y", "5Y"], "quote": "4%"}
    >>> build_market("2025-03-03", pd.DataFrame(quotes))
    <Market of 2025-03-03: GBP-SONIA (2)>
    """
    return _build(parse_settings({**(settings or {}), "asof": asof}, "settings"), quotes, fixings)


def _build(settings: Settings, quotes: Source, fixings: Source | None) -> Market:
    table, faults = read_quotes(quotes, settings.conventions, settings.asof)
    try:
        history = {} if fixings is None else read_fixings(fixings, settings.conventions)
    except InputError as error:
        raise InputError(*faults.found, *error.faults) from None

    indices = filter(None, table.trades.book)
    curves = tuple(dict.fromkeys(settings.forecasting.get(name, name) for name in indices))
    for name in sorted({*settings.interpolation, *settings.discounting.values()} - set(curves)):
        warn(f"{settings.source} names the curve {name}, which has no quotes")
    context = Context(
        settings.asof,
        settings.conventions,
        history,
        curves,
        settings.discounting,
        settings.forecasting,
    )
    schemes = dict.fromkeys(curves, settings.default_interpolation) | settings.interpolation
    setup = set_up_curves(table, context, schemes, faults)
    return Market(context, setup, table.to_rates(setup.time), settings.description)
