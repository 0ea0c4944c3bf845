"""A calibrated market, with the quotes that it came from."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jrates.arrays import Floats
from jrates.calibration.curve_setup import CurveSetup
from jrates.calibration.curves import Linearised
from jrates.errors import InputError, unknown
from jrates.market.curve import Curve
from jrates.market.state import MarketState
from jrates.numerics.precision import as_float64
from jrates.products.context import Context


class Market:
    """Curves that reprice a set of quotes on one date. It never changes.

    Make one with `load_market` or `build_market`.
    """

    def __init__(
        self,
        context: Context,
        setup: CurveSetup,
        rates: Floats,
        description: str = "",
        near: Linearised | None = None,
    ) -> None:
        self._context, self._setup, self._rates = context, setup, rates
        self._solved = setup.calibrate(rates, near and near.problem)
        self.description = description

    @property
    def asof(self) -> datetime.date:
        return cast(datetime.date, self._context.asof.item())

    @property
    def state(self) -> MarketState:
        """The market as a pytree, which is what pricing functions take."""
        return self._solved.market

    @property
    def curves(self) -> Mapping[str, Curve]:
        """Each curve, by the name of its index."""
        curves = self._solved.problem.curves
        return MappingProxyType({name: curves[name] for name in self._context.curves})

    @property
    def quote_ids(self) -> list[str]:
        return list(self._setup.quotes.trades.id)

    @property
    def quotes(self) -> Array:
        """The quotes as decimals, in the order of `quote_ids`: the input of every pure function.

        A quoted discount factor stands here as its zero rate.
        """
        return cast(Array, jax.device_put(self._rates))

    def with_quotes(self, quotes: Any) -> Market:
        """This market recalibrated to a whole vector like `quotes`, or to some by id."""
        if isinstance(quotes, Mapping | pd.Series):
            rates = self._rates.copy()
            values = as_float64([value for _, value in quotes.items()], "quotes")
            rates[[self._position(str(name)) for name, _ in quotes.items()]] = values
        else:
            rates = np.array(self._as_quotes(quotes))
        return Market(self._context, self._setup, rates, self.description, self._solved)

    def curve_table(self) -> pd.DataFrame:
        """`curve, date, discount_factor, zero_rate, forward_rate, quote_id` at each node.

        Rates compound continuously, ACT/365F. The forward rate is the mean since the last node.
        """
        setup, frames = self._setup, []
        for name, curve in self.curves.items():
            quotes = setup.quote_of_node[setup.curve[setup.quote_of_node] == name]
            times, zero = np.asarray(curve.times), np.asarray(curve.zero_rates)
            forward = np.diff(times * zero, prepend=0) / np.diff(times, prepend=0)
            columns = {
                "curve": name,
                "date": np.append(self._context.asof, setup.date[quotes]),
                "discount_factor": np.append(1.0, np.exp(-times * zero)),
                "zero_rate": np.append(zero[0], zero),
                "forward_rate": np.append(forward[0], forward),
                "quote_id": ["", *setup.quotes.trades.id[quotes]],
            }
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    def fit_table(self) -> pd.DataFrame:
        """`quote_id, market, model, error` for each quote, with its curve, instrument and node."""
        setup = self._setup
        market, model = (
            setup.quotes.from_rates(rates, setup.time)
            for rates in (self._rates, self._rates + np.asarray(self._solved.misses))
        )
        return pd.DataFrame(
            {
                "quote_id": self.quote_ids,
                "market": market,
                "model": model,
                "error": model - market,
                "curve": setup.curve,
                "instrument": setup.quotes.instrument,
                "date": setup.date,
            }
        )

    def __repr__(self) -> str:
        curves = ", ".join(f"{name} ({curve.times.size})" for name, curve in self.curves.items())
        return f"<Market of {self.asof}: {curves}>"

    def _as_quotes(self, quotes: Any) -> Array:
        values = as_float64(quotes, "quotes")
        if values.shape != self._rates.shape:
            raise InputError(
                f"expected the market's {len(self._rates)} quotes, not an array of shape "
                f"{jnp.shape(values)}; use jax.vmap for a batch"
            )
        return values

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.quote_ids)}

    def _position(self, quote_id: str) -> int:
        if quote_id not in self._positions:
            raise InputError(unknown("quote", quote_id, self._positions))
        return self._positions[quote_id]
