"""Fitting SABR to arrays of quotes, with no market."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.calibration.smiles.sabr_fit import FitOptions, SmileQuotes, fit_smiles
from jrates.calibration.smiles.vol_quotes import VolSettings
from jrates.errors import InputError, warn
from jrates.models.checked.domain import arguments, require, require_above_shift
from jrates.models.smile.sabr import Sabr
from jrates.models.smile.smile import FORMULAS, Smile, SmileModel
from jrates.models.vanilla.implied import is_normal
from jrates.numerics.programs.precision import as_float64
from jrates.spelling import choice


class SabrFit(NamedTuple):
    """Each field has the shape of the forwards; `vols` and `used` that of the quotes."""

    model: Sabr
    vols: Array
    """The fitted vol at each strike."""
    used: Array
    """The quotes that were given, and are within the model's reach."""
    rms: Array
    converged: Array
    on_bound: Array
    """Whether rho or nu ended on its limit."""


def fit_sabr(
    forward: Any,
    time: Any,
    strikes: Any,
    vols: Any,
    *,
    vol_type: str = "normal",
    beta: Any = 0.5,
    shift: Any = 0.0,
    atm_vol: Any = None,
    weights: str = "plain",
    refine_beta: bool = False,
    formula: str = "hagan",
) -> SabrFit:
    """Fit any number of smiles in one call, by least squares in vol. A pure JAX function, whose
    derivatives are those of the exact optimum.

    Args:
        forward, time: of each smile.
        strikes, vols: with one more axis. A NaN vol is a missing quote.
        vol_type: `"normal"`, or `"lognormal"` with the given shift.
        beta, shift: held fixed. A plain zero for both, with normal vols, allows any rate.
        atm_vol: if given, alpha is pinned to it, and only rho and nu are fitted.
        weights: `"plain"` or `"vega"`.
        refine_beta: afterwards fit beta alone.
        formula: `"hagan"`, `"obloj"` or `"arbitrage_free"`.

    Outside JAX's transforms, a smile that does not converge and a quote that is left out are
    warned of. Inside them, read `converged` and `used`.

    >>> fit = fit_sabr(0.02, 5, [0.01, 0.02, 0.03, 0.04], [0.0081, 0.008, 0.0088, 0.0099], beta=0)
    >>> bool(fit.converged), round(float(fit.model.rho), 2)
    (True, 0.16)
    """
    free = all(isinstance(x, int | float) and x == 0 for x in (beta, shift))
    settings = VolSettings(
        beta=float(not free),
        weights=choice("weights", ("plain", "vega"))(weights),
        refine_beta=refine_beta,
        formula=choice("formula", FORMULAS)(formula),
    )
    model, pinned = settings.sabr_model(is_normal(vol_type)), atm_vol is not None
    given = arguments(
        forward=forward, time=time, beta=beta, shift=shift, atm_vol=atm_vol if pinned else 1.0
    )
    (strikes,), vols = arguments(strikes=strikes), as_float64(vols, "vols")
    require(lambda time: time > 0, "time must be positive", time=given[1])
    require(lambda vols: ~(vols <= 0) & ~np.isinf(vols), "vols must be positive", vols=vols)
    if not model.unbounded:
        require_above_shift("SABR", given[3], forward=given[0])
    try:
        shape = np.broadcast_shapes(strikes.shape, vols.shape, *((*x.shape, 1) for x in given))
    except ValueError:
        raise InputError("strikes and vols need the forwards' shape, and one more axis") from None

    fit: SabrFit = _fit(model, settings.fit_options, pinned, shape, given, strikes, vols)
    if not isinstance(fit.rms, jax.core.Tracer):
        _warn_of(~np.asarray(fit.converged), "smiles did not converge")
        _warn_of(~np.asarray(fit.used) & ~np.isnan(vols), "quotes lie below the shift, left out")
    return fit


@partial(jax.jit, static_argnums=(2, 3))
def _fit(
    model: SmileModel,
    options: FitOptions,
    pinned: bool,
    shape: tuple[int, ...],
    given: list[Array],
    strikes: Array,
    vols: Array,
) -> SabrFit:
    forward, time, beta, shift, atm = (jnp.broadcast_to(x, shape[:-1]).ravel() for x in given)
    strikes, vols = (jnp.broadcast_to(x, shape).reshape(-1, shape[-1]) for x in (strikes, vols))
    quoted = ~jnp.isnan(vols)
    vols = jnp.where(quoted, vols, 1.0)
    if not pinned:
        nearest = jnp.argmin(jnp.where(quoted, abs(strikes - forward[:, None]), jnp.inf), axis=1)
        atm = jax.lax.stop_gradient(vols[jnp.arange(len(vols)), nearest])
    quotes = SmileQuotes(forward, time, strikes, vols, quoted, atm, jnp.full(len(atm), pinned))
    zero = jnp.zeros_like(atm)
    fit = fit_smiles(model, options, quotes, Smile(atm, beta, zero, zero + 0.5, shift))

    fitted = jax.vmap(model.vol)(fit.smile, forward, strikes, time)
    count = fit.used.sum(axis=1)
    rms = jnp.sqrt(
        jnp.sum(jnp.where(fit.used, fitted - vols, 0.0) ** 2, axis=1) / jnp.maximum(count, 1)
    )
    found = model.sabr(fit.smile, forward, time), fitted, fit.used, rms
    result = SabrFit(*found, fit.converged & (count > 0), fit.on_bound)
    return jax.tree.map(lambda x: x.reshape(shape[:-1] + x.shape[1:]), result)


def _warn_of(where: Any, what: str) -> None:
    if len(places := np.argwhere(np.atleast_1d(where))):
        warn(f"{len(places):,} {what}; the first at index {places[0].tolist()}")
