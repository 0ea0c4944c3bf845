"""The annuity on which a swaption is settled in cash."""

from jax import Array

from jrates.numerics.special.safe import expm1_ratio, log1p_ratio


def cash_annuity(rate: Array, years: Array, periods: Array) -> Array:
    """Return the annuity at the swap's own rate `S`, `(1 - (1 + S/m)^(-m n)) / S`, or `n` at zero.

    The swap runs for `n = years`, with `m = periods` fixed payments a year.
    """
    continuous = log1p_ratio(rate / periods)
    return years * continuous * expm1_ratio(-years * rate * continuous)
