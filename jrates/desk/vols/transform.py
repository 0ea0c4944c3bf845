"""Vol quotes for an index that has none, from those of another tenor."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.calibration.calibrated import CalibratedMarket
from jrates.calibration.derived.transform import CapTargets, CapTransform, Transform, fit_to_quotes
from jrates.calibration.derived.transform_setup import (
    TransformSettings,
    restated,
    set_up_transform,
    source_of,
    surface_of,
)
from jrates.calibration.smiles.vol_quotes import SurfaceProblem
from jrates.desk.core.loading import with_vols
from jrates.desk.core.market import Market, calibrated, settings_of
from jrates.desk.vols.smiles import arbitrage
from jrates.errors import CalibrationError, InputError, JratesWarning
from jrates.io.settings.transform import parse_transform_settings
from jrates.market.state import MarketState
from jrates.numerics.programs.compiling import Effort
from jrates.numerics.programs.indexing import to_device
from jrates.numerics.programs.program import program
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import surface_name
from jrates.quotes.vols import VolQuotes
from jrates.report.table import HtmlTable

_BESIDE_PINNED = 1e-4
"""The weight of the other quotes, beside the one that the first caplet is fitted to."""


@dataclass(frozen=True, eq=False)
class Transformation:
    """The result of `transform_vols`: the new quotes, and two checks on them.

    Attributes:
        vols: the quotes on the new index, as decimals, in a table that `vols.csv` may hold.
        round_trip: `quote_id, market, round_trip, error`, and the labels of each source quote.
            `vols` is read back and transformed to the source's index. The error is relative.
        arbitrage: the table that `jrates.arbitrage` gives for `vols` as it is read back.
        parameters: `surface, source, method, correlation, first_caplet` for each new surface. The
            last is the factor by which the caplets before the source's first were scaled.
    """

    vols: pd.DataFrame
    round_trip: pd.DataFrame
    arbitrage: pd.DataFrame
    parameters: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Transformation to {len(self.vols)} {self.vols['index'].iloc[0]} vols>"

    def _repr_html_(self) -> str:
        worst = self.round_trip["error"].abs().max()
        note = f"A round trip is out by at most {worst:.3%}; {len(self.arbitrage)} arbitrages."
        formats = dict.fromkeys(("correlation", "first_caplet"), ".4f")
        return HtmlTable(self.parameters, repr(self).strip("<>"), note, formats)._repr_html_()


def transform_vols(
    market: Market,
    to: str,
    *,
    source: str | None = None,
    method: str | None = None,
    shape: str | None = None,
    correlation: float | str | None = None,
    fit_first_caplet: bool = False,
) -> Transformation:
    """Return a market's cap and swaption quotes, restated on the index `to`.

    What is not given here comes from the market's `[transform]` settings.

    Args:
        market: with a curve for `to`, and vols for another index of its currency.
        to: the index.
        source: the index whose quotes are used; by default, the one that has most.
        method: `normal`, `single_curve` or `displaced`.
        shape: of the vols of the shorter tenor: `constant` or `abcd`.
        correlation: of the short rates in a long period; or `"fit"`, to the caps quoted on `to`.
        fit_first_caplet: make the shortest cap quoted on `to` reprice.
    """
    calibration = calibrated(market)
    reference, vols = calibration.reference, calibration.setup.vols
    index = reference.catalogue.index(to)
    fit_correlation = str(correlation).lower() == "fit"
    given = {
        "method": method,
        "shape": shape,
        "source": source and reference.catalogue.name(source),
    }
    given["correlation"] = None if fit_correlation or correlation is None else str(correlation)
    settings = parse_transform_settings(
        {key: value for key, value in given.items() if value is not None},
        settings_of(market).transform_of(index.name),
    )
    if correlation is not None and settings.method == "normal":
        raise InputError("equal normal vols need no correlation; choose another method")
    candidates = (
        source_of(kind, index, vols, reference, settings.source) for kind in ("cap", "swaption")
    )
    if not (sources := [name for name in candidates if name is not None]):
        other = settings.source or f"another {index.currency} index"
        raise InputError(f"the market has no vols for {other} to transform to {index.name}")
    if (fit_correlation or fit_first_caplet) and vols.surfaces[sources[0]].instrument != "cap":
        raise InputError("only a transformation of caps can be fitted to quotes")

    tables, parameters, settings_used = [], [], {}
    for name in sources:
        transform, used = _transform(calibration, name, index, settings), settings
        first_caplet_scale = 1.0
        if isinstance(transform, CapTransform) and (fit_correlation or fit_first_caplet):
            transform = _fitted(
                transform,
                calibration,
                index,
                correlation=fit_correlation,
                first_caplet=fit_first_caplet,
            )
            used = replace(settings, correlation=float(transform.correlation))
            first_caplet_scale = float(transform.early_scale)
        tables.append(_restate(calibration, name, transform, index))
        settings_used[name] = used
        surface = surface_name(vols.surfaces[name].instrument, index.name)
        rho = 1.0 if used.method == "normal" else used.correlation
        parameters.append((surface, name, used.method, rho, first_caplet_scale))

    table = pd.concat(tables, ignore_index=True)
    with warnings.catch_warnings():  # the two reports say what reading it back would warn of
        warnings.simplefilter("ignore", JratesWarning)
        read_back = with_vols(market, table)
        trips = [
            _round_trip(calibration, read_back, name, used) for name, used in settings_used.items()
        ]
        round_trip = pd.concat(trips, ignore_index=True)
        faults = arbitrage(read_back)
    columns = ["surface", "source", "method", "correlation", "first_caplet"]
    return Transformation(
        vols=table,
        round_trip=round_trip,
        arbitrage=faults,
        parameters=pd.DataFrame(parameters, columns=columns),
    )


def _transform(
    market: CalibratedMarket, source: str, index: Index, settings: TransformSettings
) -> Transform:
    """Return the transformation of the surface `source` to the tenor of `index`."""
    setup = set_up_transform(source, index, market.setup.vols, market.reference, settings)
    return cast(Transform, setup.build(market.state([source]), None).surface)


def _fitted(
    transform: CapTransform,
    market: CalibratedMarket,
    index: Index,
    *,
    correlation: bool,
    first_caplet: bool,
) -> CapTransform:
    """Return `transform`, with its correlation or first caplet fitted to the caps on `index`."""
    name, vols = surface_name("cap", index.name), market.setup.vols
    if name not in vols.surfaces:
        raise InputError(f"a fit needs cap quotes on {index.name}, and the market has none")
    if first_caplet and not transform.to_short:
        raise InputError(f"{index.name} has no caplet before the first of {transform.source}")
    setup, quotes = vols.surfaces[name], vols.quotes[vols.rows[name]]
    weights = np.full(len(quotes), float(correlation))
    if first_caplet:
        weights *= _BESIDE_PINNED
        shortest = np.flatnonzero(setup.node_of_quote == 0)
        forward = float(setup.problem.nodes(market.state(())).forward[0])
        distance = abs(quotes.strike - forward * ~quotes.relative)[shortest]
        weights[shortest[np.argmin(distance)]] = 1.0
    rho = float(transform.correlation)
    low, high = np.transpose(
        [(0, 1) if correlation else (rho, rho), (0.01, 10) if first_caplet else (1, 1)]
    )
    quoted, device_weights = to_device((market.vol_quotes[vols.rows[name]], weights))
    targets = CapTargets(setup.problem, quoted, device_weights)
    state = market.state([transform.source])
    fitted, best = fit_to_quotes(transform, state, targets, low.astype(float), high.astype(float))
    _, scale_at_bound = best.at_bound
    if not best.converged or (first_caplet and scale_at_bound):
        raise CalibrationError(f"the transformation cannot be fitted to the quotes of {name}")
    return fitted


@program("the quotes of a surface", effort=Effort.LEAST)
def _quotes_of(problem: SurfaceProblem, surface: Any, curves: MarketState) -> Any:
    return problem.model_quotes(surface, curves)[0]


def _transformed_quotes(
    market: CalibratedMarket, source: str, transform: Transform, problem: SurfaceProblem
) -> Floats:
    """Return the quotes of `problem` as the transformed surface prices them."""
    surface = surface_of(transform, market.state([source]))
    return np.asarray(_quotes_of(problem, surface, market.state(())))


def _restate(
    market: CalibratedMarket, source: str, transform: Transform, index: Index
) -> pd.DataFrame:
    """Return the quotes of `source` as a table of vols on `index`, warning of any left out."""
    vols = market.setup.vols
    source_quotes = vols.quotes[vols.rows[source]]
    quotes, setup = restated(source_quotes, index, market.reference)
    values = _transformed_quotes(market, source, transform, setup.problem)
    positive = values > 1e-6
    source_quotes.trades.faults().warn(
        ~np.isin(source_quotes.trades.row, quotes.trades.row[positive]),
        f"it has no counterpart on {index.name}, so it is left out",
    )
    return _vol_table(quotes[positive], values[positive])


def _vol_table(quotes: VolQuotes, values: Floats) -> pd.DataFrame:
    labels = quotes.labels()
    columns = {"index": quotes.index, "instrument": quotes.instrument}
    columns |= {name: labels[name] for name in ("expiry", "tenor", "strike")}
    ids = ["-".join(filter(None, parts)) for parts in zip(*columns.values(), strict=True)]
    table = pd.DataFrame({"id": ids, **columns, "vol_type": quotes.vol_type})
    table.insert(1, "instrument", table.pop("instrument"))
    return table.assign(shift=quotes.shift, quote=values)


def _round_trip(
    market: CalibratedMarket, read_back: Market, source: str, settings: TransformSettings
) -> pd.DataFrame:
    """Return each quote of `source` beside its value after the transformation and its inverse."""
    vols = market.setup.vols
    setup, rows = vols.surfaces[source], vols.rows[source]
    origin = market.reference.catalogue.index(setup.index)
    name = next(s for s in read_back.surfaces if s.startswith(setup.instrument))
    restated_market = calibrated(read_back)
    inverse = _transform(restated_market, name, origin, settings)
    back = _transformed_quotes(restated_market, name, inverse, setup.problem)
    labels, quoted = vols.quotes[rows].labels(), market.vol_quotes[rows]
    numbers = {"market": quoted, "round_trip": back, "error": back / quoted - 1}
    return pd.DataFrame({"quote_id": labels.pop("quote_id"), **numbers, **labels})
