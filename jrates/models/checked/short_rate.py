"""Making short-rate models, and estimating a stochastic basis."""

import jax.numpy as jnp
import numpy as np

from jrates.errors import InputError
from jrates.models.checked.domain import Numbers, arguments, require
from jrates.models.short_rate.hull_white import Gaussian
from jrates.models.short_rate.stochastic_basis import Basis
from jrates.models.short_rate.tenor_structure import TenorStructure


def hull_white(a: Numbers, sigma: Numbers, breaks: Numbers = ()) -> Gaussian:
    """`dr = (θ(t) - a r) dt + sigma dW`. `sigma` may step at the times `breaks`.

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
    return Gaussian(reversion[None], vols.reshape(-1, 1), times.ravel(), jnp.zeros(()))


def g2pp(a: Numbers, sigma: Numbers, b: Numbers, eta: Numbers, rho: Numbers) -> Gaussian:
    """Two factors as in `hull_white`, with the correlation `rho`.

    Example:
        >>> g2pp(0.5, 0.01, 0.05, 0.008, -0.7).reversion.tolist()
        [0.5, 0.05]
    """
    reversion, vols = arguments(a=[a, b], vol=[sigma, eta])
    return Gaussian(reversion, vols[None], jnp.zeros(0), *arguments(rho=rho))


def stochastic_basis(nu: Numbers, rho: Numbers, eta: Numbers) -> Basis:
    """A `Basis`. `nu` and `rho` may have a value for each period.

    Example:
        >>> float(stochastic_basis(0.003, -0.5, 0.5).nu)
        0.003
    """
    (vol,) = arguments(vol=eta)
    require(lambda eta: eta > 0, "eta must be positive", eta=vol)
    return Basis(*arguments(nu=nu, rho=rho), vol)  # type: ignore[call-arg]


def tenor_structure(times: Numbers, discounts: Numbers, rates: Numbers) -> TenorStructure:
    """Periods from each of `times` to the next: see `TenorStructure`.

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
    """`nu` and `rho` from histories, with a row for each day, of term and overnight forwards.

    `nu` is the deviation of the spread's daily changes, scaled to each column's horizon in years.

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
    return stochastic_basis(
        spread.std(axis=0, ddof=1) * np.sqrt(per_year * np.asarray(horizons)), rho, eta
    )
