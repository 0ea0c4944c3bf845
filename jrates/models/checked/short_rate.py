"""Making short-rate models, and estimating a stochastic basis."""

import jax.numpy as jnp
import numpy as np

from jrates.errors import InputError
from jrates.models.checked.domain import Numbers, arguments, require
from jrates.models.short_rate.hull_white import Gaussian
from jrates.models.short_rate.stochastic_basis import Basis
from jrates.models.short_rate.tenor_structure import TenorStructure


def hull_white(a: Numbers, sigma: Numbers, breaks: Numbers = ()) -> Gaussian:
    """Return the one-factor model of Hull and White (1990).

        dr = (θ(t) - a r) dt + sigma dW

    `a` is per year, and `sigma` is a normal vol that may step at the times `breaks`, in years.

    Example:
        >>> hull_white(0.03, [0.008, 0.009], breaks=[5]).vols.shape
        (2, 1)
    """
    (reversion,) = arguments(a=a)
    (vols,) = arguments(vol=sigma)
    (times,) = arguments(time=breaks)
    if reversion.ndim or vols.size != times.size + 1:
        raise InputError("give one mean reversion, and one vol more than there are breaks")
    require(lambda step: step > 0, "the breaks must ascend", step=jnp.diff(times.ravel()))
    return Gaussian(reversion[None], vols.reshape(-1, 1), times.ravel(), correlation=jnp.zeros(()))


def g2pp(a: Numbers, sigma: Numbers, b: Numbers, eta: Numbers, rho: Numbers) -> Gaussian:
    """Return the two-factor Gaussian model G2++ (Brigo and Mercurio, 2006).

        r = φ(t) + x + y,    dx = -a x dt + sigma dW,    dy = -b y dt + eta dZ,    dW dZ = rho dt

    Example:
        >>> g2pp(0.5, 0.01, 0.05, 0.008, -0.7).reversion.tolist()
        [0.5, 0.05]
    """
    reversion, vols = arguments(a=[a, b], vol=[sigma, eta])
    (correlation,) = arguments(rho=rho)
    return Gaussian(reversion, vols[None], breaks=jnp.zeros(0), correlation=correlation)


def stochastic_basis(nu: Numbers, rho: Numbers, eta: Numbers) -> Basis:
    """Return the stochastic `Basis` of Mercurio and Xie (2012).

    Args:
        nu: the standard deviation of the spread at its fixing, for all periods or for each.
        rho: the spread's correlation with the overnight forward, likewise.
        eta: the lognormal vol of the basis factor.

    Example:
        >>> float(stochastic_basis(0.003, -0.5, 0.5).nu)
        0.003
    """
    (vol,) = arguments(vol=eta)
    require(lambda eta: eta > 0, "eta must be positive", eta=vol)
    nu, rho = arguments(nu=nu, rho=rho)
    return Basis(nu, rho, eta=vol)


def tenor_structure(times: Numbers, discounts: Numbers, rates: Numbers) -> TenorStructure:
    """Return the `TenorStructure` of the periods from each of `times` to the next.

    Args:
        times: in years, positive and ascending.
        discounts: the overnight curve's discount factor at each time.
        rates: the forward term rate, for all periods or for each.

    Example:
        >>> periods = tenor_structure([1, 2], [1.0, 1 / 1.02], 0.025)
        >>> print(f"{periods.spreads()[0]:.4f}")
        0.0050
    """
    dates, factors = arguments(time=times, discounts=discounts)
    (forwards,) = arguments(rates=rates)
    if (
        dates.ndim != 1
        or factors.shape != dates.shape
        or forwards.shape not in ((), (len(dates) - 1,))
    ):
        raise InputError("give a discount factor for each time, and a rate for each period")
    require(
        lambda step: step > 0, "the times must ascend from zero", step=jnp.diff(dates, prepend=0)
    )
    require(lambda discount: discount > 0, "discount factors must be positive", discount=factors)
    return TenorStructure(dates, factors, jnp.broadcast_to(forwards, (len(dates) - 1,)))


def estimate_basis(
    rates: Numbers, forwards: Numbers, horizons: Numbers, eta: Numbers = 0.5, per_year: int = 252
) -> Basis:
    """Return the `Basis` that histories of term and overnight forwards imply, a row to a day.

    `nu` is the deviation of the spread's daily changes, scaled to each column's horizon in years.
    `rho` is their correlation with the overnight forward's (Dalton, 2017).

    Example:
        >>> basis = estimate_basis([0.030, 0.033, 0.031, 0.032], [0.020, 0.022, 0.022, 0.021], 1)
        >>> print(f"{basis.rho:.2f}")
        -0.05
    """
    term, overnight = (np.diff(x, axis=0) for x in arguments(rates=rates, forwards=forwards))
    spread = term - overnight - np.mean(term - overnight, axis=0)
    if len(spread) < 2 or not np.all(spread.std(axis=0) * overnight.std(axis=0) > 0):
        raise InputError(
            "the histories need three rows or more, in which spreads and forwards move"
        )
    rho = np.mean(spread * overnight, axis=0) / (spread.std(axis=0) * overnight.std(axis=0))
    nu = spread.std(axis=0, ddof=1) * np.sqrt(per_year * np.asarray(horizons))
    return stochastic_basis(nu, rho, eta)
