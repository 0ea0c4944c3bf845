"""A calibrated market, with the quotes that it came from."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jrates.arrays import Bools, Floats
from jrates.calibration.curves.system import CurveProblem, LinearisedCurves
from jrates.calibration.market import MarketProblem, MarketSetup
from jrates.calibration.surfaces.build import VolProblem
from jrates.calibration.surfaces.setup import DerivedFit, FailedSmile, SurfaceFit
from jrates.errors import CalibrationError, InputError, some, unknown
from jrates.io.settings.market_toml import Settings
from jrates.market.curve import AbstractCurve, Curve, years_between
from jrates.market.state import MarketState
from jrates.numerics.programs.precision import as_float64
from jrates.pricing.core.positions import Itemised
from jrates.pricing.netting import Netted
from jrates.report.table import Table
from jrates.risk.revaluation import Position


class Market:
    """Curves and vol surfaces, calibrated to a set of quotes on one date. It never changes.

    Make one with `load_market` or `build_market`.
    """

    def __init__(
        self, setup: MarketSetup, quotes: Floats, settings: Settings, near: Market | None = None
    ) -> None:
        self._setup, self._reference, self._quotes = setup, setup.reference, quotes
        self._rates, self._vols = np.split(quotes, [setup.rate_count])
        self._solved: LinearisedCurves = setup.curves.calibrate(
            self._rates, near._solved if near else None
        )
        self._starts: dict[str, Any] = dict(near._starts) if near else {}
        self._fits: dict[str, SurfaceFit] = {}
        self._builds: dict[str, DerivedFit] = {}
        self._settings, self.description = settings, settings.description

    @property
    def asof(self) -> datetime.date:
        return cast(datetime.date, self._reference.asof.item())

    @property
    def state(self) -> MarketState:
        """The market as a pytree, which is what pricing functions take."""
        return self._state(self._reference.surfaces)

    @property
    def curves(self) -> Mapping[str, Any]:
        """Each `Curve` or `NelsonSiegel`, by its name."""
        curves = self._solved.market.curves
        return MappingProxyType({name: curves[name] for name in self._reference.curves})

    @property
    def spots(self) -> dict[str, float]:
        """The FX spot rates, by names such as `EUR/USD`."""
        return {
            pair: float(np.exp(np.asarray(x))) for pair, x in self._solved.market.log_spots.items()
        }

    @property
    def surfaces(self) -> list[str]:
        """The names of the vol surfaces, such as `swaption USD-SOFR`."""
        return list(self._setup.vols.surfaces)

    @property
    def quote_ids(self) -> list[str]:
        return list(self._setup.ids)

    @property
    def quotes(self) -> Array:
        """Rates and then vols, as decimals in the order of `quote_ids`: the input of every pure
        function. A price stands here as a rate, and an FX spot rate as its logarithm."""
        return cast(Array, jax.device_put(self._quotes))

    def with_quotes(self, quotes: Any) -> Market:
        """This market recalibrated to a whole vector like `quotes`, or to some by id."""
        if isinstance(quotes, Mapping | pd.Series):
            moved = self._quotes.copy()
            values = as_float64([value for _, value in quotes.items()], "quotes")
            moved[[self._place(str(name)) for name, _ in quotes.items()]] = values
        else:
            moved = np.array(self._as_quotes(quotes))
        return Market(self._setup, moved, self._settings, self)

    def curve_table(self) -> pd.DataFrame:
        """`curve, date, discount_factor, zero_rate, forward_rate, quote_id` at each node.

        Rates compound continuously, ACT/365F. The forward rate is the mean since the last node.
        """
        setup, frames = self._setup.curves, []
        ids = np.append(setup.quotes.trades.id, "")
        for name, curve in self.curves.items():
            nodes = setup.parameters.nodes_of(name)
            dates, quotes = setup.parameters.date[nodes], setup.parameters.quote[nodes]
            if not len(nodes):
                dates, first = np.unique(setup.date[setup.curve == name], return_index=True)
                quotes = np.flatnonzero(setup.curve == name)[first]
            times = years_between(self.asof, dates)
            plain = isinstance(curve, Curve) and curve.jumps is None
            zero = np.asarray(curve.zero_rates if plain else _zero_rates(curve, times))
            forward = np.diff(times * zero, prepend=0) / np.diff(times, prepend=0)
            columns = {
                "curve": name,
                "date": np.append(self._reference.asof, dates),
                "discount_factor": np.append(1.0, np.exp(-times * zero)),
                "zero_rate": np.append(zero[0], zero),
                "forward_rate": np.append(forward[0], forward),
                "quote_id": ["", *ids[quotes]],
            }
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    def fit_table(self) -> pd.DataFrame:
        """`quote_id, market, model, error, curve, instrument, date` for each rate quote."""
        setup = self._setup.curves
        residuals = np.asarray(self._solved.solution.residuals)
        market, model = (setup.conversion.inverse(self._rates + miss) for miss in (0, residuals))
        return pd.DataFrame(
            {
                "quote_id": setup.quotes.trades.id,
                "market": market,
                "model": model,
                "error": model - market,
                "curve": setup.curve,
                "instrument": setup.quotes.instrument,
                "date": setup.date,
            }
        )

    def __repr__(self) -> str:
        sizes = {name: int(sum(self._setup.curves.curve == name)) for name in self.curves}
        sizes |= {name: len(rows) for name, rows in self._setup.vols.rows.items()}
        return f"<Market of {self.asof}: {', '.join(f'{k} ({n})' for k, n in sizes.items())}>"

    def _repr_html_(self) -> str:
        rows = [(name, "curve", curve.times.size) for name, curve in self.curves.items()]
        rows += [(name, "surface", len(at)) for name, at in self._setup.vols.rows.items()]
        frame = pd.DataFrame(rows, columns=["Name", "Kind", "Quotes"])
        return Table(frame, f"Market of {self.asof}", self.description)._repr_html_()

    @property
    def _curve_problem(self) -> CurveProblem:
        return self._setup.curves.problem_at(self._solved)

    def _fit(self, surface: str) -> SurfaceFit:
        """A surface is solved when it is first needed, so that a book of swaps waits for none."""
        if surface not in self._fits:
            if (start := self._starts.get(surface)) is None:
                self._setup.vols.question_caplets(surface, self._reference)
            fit = self._setup.vols.calibrate(surface, self._solved.market, self._vols, start)
            self._fits[surface], self._starts[surface] = fit, fit.problem
        return self._fits[surface]

    def _failed_smiles(self, surfaces: Collection[str]) -> list[FailedSmile]:
        """Those that were not found, of the surfaces that are quoted."""
        vols = self._setup.vols
        quoted = (name for name in surfaces if name in vols.surfaces)
        return [smile for name in quoted for smile in vols.failed_smiles(name, self._fit(name))]

    def _fitted(self, surfaces: Collection[str]) -> Bools:
        """For each vol quote: false if it is of a failed smile of these surfaces."""
        fitted = np.ones(len(self._vols), bool)
        for smile in self._failed_smiles(surfaces):
            fitted[self._setup.vols.rows[smile.surface][smile.quotes]] = False
        return fitted

    def _built(self, name: str) -> SurfaceFit | DerivedFit:
        if (needs := self._reference.dependencies.get(name)) is None:
            return self._fit(name)
        if name not in self._builds:
            builder, state = self._setup.vols.builders[name](), self._state(needs)
            try:
                built = self._builds[name] = builder.build(state, self._starts.get(name))
            except CalibrationError as error:
                if not (failed := [smile.label for smile in self._failed_smiles(needs)]):
                    raise
                cause = f"{name} cannot be built, and no vols were found for {some(failed)}"
                raise CalibrationError(cause) from error
            self._starts[name] = built.problem
        return self._builds[name]

    def _needing(self, surfaces: Collection[str]) -> tuple[str, ...]:
        known = [*self._reference.surfaces, *self._reference.dependencies]
        for name in set(surfaces) - set(known):
            raise InputError(unknown("surface", name, known))
        return self._reference.with_dependencies(surfaces)

    def _state(self, surfaces: Sequence[str]) -> MarketState:
        return self._solved.market.with_vols({name: self._built(name).surface for name in surfaces})

    def _problem(self, surfaces: Sequence[str]) -> MarketProblem:
        """The problem of the curves and some surfaces, starting from this market."""
        problems, vols = tuple(self._built(name).problem for name in surfaces), self._setup.vols
        rows = jax.device_put(
            tuple(vols.rows_of(self._reference.with_dependencies([name])) for name in surfaces)
        )
        return MarketProblem(self._curve_problem, VolProblem(tuple(surfaces), problems, rows))

    def _position(self, portfolios: Netted | Itemised, surfaces: Sequence[str]) -> Position:
        return Position(
            portfolios, self._problem(surfaces), self.quotes, self._solved.inverse_jacobian
        )

    def _as_quotes(self, quotes: Any) -> Array:
        values = as_float64(quotes, "quotes")
        if values.shape != self._quotes.shape:
            raise InputError(
                f"expected the market's {len(self._quotes)} quotes, not an array of shape "
                f"{jnp.shape(values)}; use jax.vmap for a batch"
            )
        return values

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.quote_ids)}

    def _place(self, quote_id: str) -> int:
        if quote_id not in self._places:
            raise InputError(unknown("quote", quote_id, self._places))
        return self._places[quote_id]


@jax.jit
def _zero_rates(curve: AbstractCurve, times: Array) -> Array:
    return -curve.log_discount(times) / times
