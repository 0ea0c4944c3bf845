"""The pure functions from quotes to a market and to value, for a user's own JAX transforms."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.calibration.calibrated import CalibratedMarket
from jrates.calibration.market import MarketProblem, Status
from jrates.desk.core.book import BookLike
from jrates.desk.core.market import Market, calibrated
from jrates.desk.core.resolution import groups_of
from jrates.errors import InputError
from jrates.market.state import MarketState
from jrates.numerics.programs.program import program
from jrates.numerics.programs.raising import zero_or_raise
from jrates.pricing.core.positions import Itemised
from jrates.pricing.netting import Netted


# What these make is kept, so it must be concrete even if they are called under a user's jit.
@jax.core.eval_context()
def market_function(
    market: Market, surfaces: Collection[str] | None = None, *, with_status: bool = False
) -> Callable[[Any], Any]:
    """Return the pure function `quotes -> MarketState`, differentiable to any order.

    Args:
        market: gives the instruments, and the point that each solve starts from.
        surfaces: the surfaces or models to build; by default those that are quoted.
        with_status: if false, quotes that no curve or smile fits raise an error, under `jit` too.
            If true, the function returns `(result, converged)` and the result is NaN where
            `converged` is false. That form has no host callback, so it suits batches and export.
            Of a surface with a failed smile, only the options that read it are NaN; a smile that
            has failed in `market` itself is no error.
    """
    calibration = calibrated(market)
    names = calibration.with_dependencies(market.surfaces if surfaces is None else surfaces)
    failed = ~calibration.fitted(names)
    return _of_quotes(
        calibration, names, lambda state: state, excused=lambda _: failed, with_status=with_status
    )


@jax.core.eval_context()
def pv_function(
    book: BookLike,
    market: Market,
    by: str = "total",
    *,
    currency: str | None = None,
    with_status: bool = False,
) -> Callable[[Any], Any]:
    """Return the pure function `quotes -> PV`, for `jax.jit`, `grad`, `vmap` and `hessian`.

    Args:
        book: a `Book`, or a table of trades. Trades at `par` are struck in `market`.
        market: its `quotes` are the argument at which the function gives today's value.
        by: `"total"` gives a scalar. `"book"` and `"trade"` give a vector, in the order of the
            rows of `dv01(book, market, by)`.
        currency: keeps only the trades in it. The total of a book in several needs it.
        with_status: as for `market_function`. A failed smile counts only if a trade needs it.
    """
    groups = groups_of(book, market, by)
    present = sorted(set(groups.currency))
    if currency not in present and (currency or (by == "total" and len(present) != 1)):
        raise InputError(f"choose a currency of the book's, which are: {', '.join(present)}")
    rows = np.flatnonzero(groups.currency == currency) if currency else np.arange(len(groups))
    chosen = rows[0] if by == "total" else rows

    of_quotes = partial(
        _of_quotes,
        calibrated(market),
        groups.book.surfaces,
        excused=_all_finite,
        with_status=with_status,
    )
    if groups.few:
        netted = groups.book.netted((groups.of_trade == chosen[..., None]).astype(float))
        return of_quotes(partial(_values, netted))
    itemised = groups.itemised
    return of_quotes(lambda state: _values(itemised, state)[chosen])


def _all_finite(values: Array) -> Array:
    return jnp.isfinite(values).all()


@program("the value of a book")
def _values(positions: Netted | Itemised, state: MarketState) -> Array:
    # Under a user's jit these arrays are constants, which XLA would spend seconds folding.
    unfolded: Netted | Itemised = jax.lax.optimization_barrier(positions)
    return unfolded.values(state)


@program("the calibration of a market")
def _solved(problem: MarketProblem, quotes: Array) -> tuple[MarketState, Status]:
    unfolded: MarketProblem = jax.lax.optimization_barrier(problem)
    return unfolded.solve(quotes)


def _of_quotes(
    market: CalibratedMarket,
    surfaces: Sequence[str],
    value: Callable[[MarketState], Any],
    *,
    excused: Callable[[Any], Any],
    with_status: bool,
) -> Callable[[Any], Any]:
    """Return the function that solves the curves and `surfaces` to quotes, and applies `value`.

    Args:
        excused: tells from the result whether each vol quote's smile may have failed harmlessly.
        with_status: as for `market_function`.
    """
    setup, problem = market.setup, market.problem(surfaces)

    def raise_if_failed(*outcome: Any) -> None:
        """Raise for the first solve of a batch that failed."""
        quotes, residuals, converged = (np.asarray(x).reshape(-1, np.shape(x)[-1]) for x in outcome)
        for k in np.flatnonzero(~converged.all(axis=1)):
            raise setup.failure(quotes[k], residuals[k], converged[k])

    def function(quotes: Any) -> Any:
        quotes = market.as_quotes(quotes)
        state, status = _solved(problem, quotes)
        result, converged = value(state), status.converged
        if surfaces:
            every_rate = jnp.ones(setup.rate_count, bool)
            converged &= jnp.append(every_rate, status.fitted | excused(result))
        if with_status:
            return result, converged.all()
        outcome = jax.lax.stop_gradient((quotes, status.residuals, converged))
        if not any(isinstance(x, jax.core.Tracer) for x in outcome):
            raise_if_failed(*outcome)
            return result
        # The check enters the result, so that it cannot be pruned.
        one = 1 + zero_or_raise(converged.all(), raise_if_failed, *outcome)
        if isinstance(result, MarketState):
            return result.with_curves(jax.tree.map(lambda leaf: leaf + (one - 1), result.curves))
        return result * one

    return function
