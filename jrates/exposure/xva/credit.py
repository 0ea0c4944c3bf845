"""Survival curves, from a flat spread or from the par spreads of credit default swaps (CDS)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats, Texts
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import padded_size
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.newton import newton

_TOLERANCE = 1e-10
_ACT_360 = 365 / 360
"""The premium's year fraction in one year of the model's time."""
_FOREVER = 1e3
"""The years until which a name's last hazard rate holds."""


class CreditQuotes(Protocol):
    """Credit spreads as plain data. Each array but `funding` is `[n_quotes]`."""

    @property
    def source(self) -> str:
        """The name of the table that they came from, for messages."""

    @property
    def id(self) -> Texts:
        """Each quote's label in a table of risk."""

    @property
    def name(self) -> Texts:
        """The party whose credit is quoted."""

    @property
    def years(self) -> Floats:
        """The tenor of each CDS, or zero for a flat spread."""

    @property
    def spread(self) -> Floats:
        """The spreads, as decimals."""

    @property
    def recovery(self) -> Floats:
        """The recovery rates, which are the same in all the quotes of a name."""

    @property
    def funding(self) -> Floats:
        """Our spreads for borrowing and for lending, `[2]`; NaN where they follow our credit."""


class CreditCurves(NamedTuple):
    """Hazard rates that are constant up to each tenor of a name, and beyond its last.

    Attributes:
        quote: `[n_names, n_tenors]`, the place of each spread among all the credit quotes.
        starts, ends: `[n_names, n_tenors]`, the years between which each hazard rate holds. They
            are equal in padding.
        tenors: `[n_names, n_tenors]`, in years. It is zero for a flat spread, whose hazard rate is
            `spread / (1 - recovery)`.
        recovery: `[n_names]`.
        premium_times: `[n_times]`, in years: today, and then the quarterly premium dates.
    """

    quote: Array
    starts: Array
    ends: Array
    tenors: Array
    recovery: Array
    premium_times: Array

    def hazards(self, spreads: Array, discounts: Array) -> Array:
        """Return the hazard rates that reprice the spreads, `[n_names, n_tenors]`, or else NaN.

        Premiums accrue ACT/360, and up to a default, which is taken to come in mid period.

        Args:
            spreads: `[n_quotes]`.
            discounts: `[n_times]`, the discount factors to the `premium_times`.
        """

        def of_name(curve: CreditCurves, spreads: Array) -> Array:
            flat = spreads / (1 - curve.recovery)
            args = curve, flat, discounts
            equations = partial(_protection_less_premium, args=jax.lax.stop_gradient(args))
            start = jax.lax.stop_gradient(flat)
            root, residuals, _ = newton(equations, start, target=1e-15, tolerance=_TOLERANCE)
            hazards = implicit_root(_protection_less_premium, root, args)
            return jnp.where(abs(residuals) < _TOLERANCE, hazards, jnp.nan)

        name_axes = jax.tree.map(lambda _: 0, self)._replace(premium_times=None)
        return jax.vmap(of_name, (name_axes, 0))(self, spreads[self.quote])

    def survival(self, hazards: Array, times: Array) -> Array:
        """Return the chance of surviving to `times`, in years, `[n_names, n_times]`."""
        spans = jax.vmap(_years_within, (None, 0, 0))(times, self.starts, self.ends)
        return jnp.exp(-jnp.einsum("ntk,nk->nt", spans, hazards))


def credit_curves(credit: CreditQuotes, names: Sequence[str] | Texts) -> CreditCurves:
    """Return the layout of the curves of some names, in that order."""
    rows_by_name = [np.flatnonzero(credit.name == name) for name in names]
    rows_by_name = [rows[np.argsort(credit.years[rows])] for rows in rows_by_name]
    quote, starts, ends, tenors = np.zeros((4, len(names), max(map(len, rows_by_name))))
    for k, rows in enumerate(rows_by_name):
        count, years = len(rows), credit.years[rows]
        quote[k] = rows[0]
        quote[k, :count], tenors[k, :count] = rows, years
        starts[k, 1:count], ends[k, :count] = years[:-1], np.append(years[:-1], _FOREVER)
    return on_device(
        CreditCurves,
        quote=quote.astype(int),
        starts=starts,
        ends=ends,
        tenors=tenors,
        recovery=credit.recovery[[rows[0] for rows in rows_by_name]],
        premium_times=np.arange(padded_size(int(4 * tenors.max()), 4) + 1) / 4,
    )


def _protection_less_premium(hazards: Array, args: tuple[CreditCurves, Array, Array]) -> Array:
    """Return the value of each of one name's swaps, per unit of loss given default.

    For a flat spread, and in padding, it is the hazard rate less `flat`, the spread over that loss.
    """
    curve, flat, discounts = args
    times = curve.premium_times
    years = jnp.diff(times)
    covered = jnp.diff(jnp.minimum(times[None], curve.tenors[:, None])) / years[None]
    survival = jnp.exp(-_years_within(times, curve.starts, curve.ends) @ hazards)
    protection = -jnp.diff(survival) * jnp.sqrt(discounts[1:] * discounts[:-1])
    premium = _ACT_360 * years * (survival[1:] * discounts[1:] + protection / 2)
    value = covered @ protection - flat * (covered @ premium)
    return jnp.where(curve.tenors > 0, value, hazards - flat)


def _years_within(times: Array, starts: Array, ends: Array) -> Array:
    """Return how much of each span has passed by each time, `[n_times, n_spans]`."""
    return jnp.clip(times[:, None], starts[None], ends[None]) - starts[None]
