"""From the FX vols and correlations that a user gives to those of the simulated currencies.

The pairs that have a vol are the model's *drivers*, and every other exchange rate is a product of
them. So the model does not depend on the currency in which it is simulated or reported.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from jrates.arrays import Floats
from jrates.errors import InputError, unknown, warn
from jrates.exposure.paths.cross_asset_model import FxVolsAndCorrelations
from jrates.numerics.programs.indexing import on_device
from jrates.spelling import parse_number

_USUAL_FX_VOL = 0.1
_Pair = tuple[str, ...]
"""A base currency and a quote currency."""


def fx_vols_and_correlations(
    currencies: Sequence[str],
    fx_vols: Mapping[str, Any],
    correlations: Mapping[tuple[str, str], Any],
) -> FxVolsAndCorrelations:
    """Return the vols and correlations of `currencies`, with their prices taken in the first.

    A pair may be given either way up, which changes the sign of its correlations. The vol of a
    triangle's third pair sets the correlation of the other two.

    Args:
        fx_vols: by pair, such as `{"EUR/USD": "8%"}`.
        correlations: between currencies' rates and pairs, such as `{("EUR", "EUR/USD"): 0.2}`.

    Raises:
        InputError: if no correlation matrix agrees with all of them.
    """
    if len(currencies) == 1:
        return on_device(FxVolsAndCorrelations, fx_vols=np.zeros(1), correlations=np.eye(2))
    given = {_pair(k): parse_number(str(x), 1e-6, 2) for k, x in fx_vols.items() if "/" in k}
    correlated = [_pair(name) for names in correlations for name in names if "/" in name]
    drivers = _drivers(currencies, given, correlated)
    matrix = _given_correlations(currencies, list(drivers), correlations)

    vols, powers = np.array([*drivers.values()]), _price_powers(currencies[0], list(drivers))
    for pair, vol in given.items():
        if pair not in drivers and set(pair) <= set(powers):
            base, quote = pair
            _close_triangle(pair, vol, (powers[base] - powers[quote]) * vols, matrix)
    if np.linalg.eigvalsh(matrix)[0] < -1e-12 or (np.diag(matrix) != 1).any():
        raise InputError(
            "the correlations and FX vols contradict each other; see jrates.nearest_correlation"
        )
    return _of_prices([powers[name] * vols for name in currencies], matrix)


def _pair(name: str) -> _Pair:
    return tuple(name.upper().split("/", 1))


def _drivers(
    currencies: Sequence[str], given: Mapping[_Pair, float], correlated: Sequence[_Pair]
) -> dict[_Pair, float]:
    """Return pairs that join all the currencies with no loop, and the vol of each.

    Pairs with a `given` vol are preferred, and among them the ones that are `correlated`.
    """
    drivers: dict[_Pair, float] = {}
    fallbacks = [pair for pair in sorted(correlated) if set(pair) <= set(currencies)]
    fallbacks += [(name, currencies[0]) for name in currencies[1:]]
    ranked = sorted(given, key=lambda p: (not set(permutations(p)) & set(correlated), sorted(p)))
    for pair in (*ranked, *fallbacks):
        base, quote = pair
        if quote not in _price_powers(base, list(drivers)):
            if pair not in given:
                warn(f"no vol is given for {'/'.join(pair)}, so it is taken as {_USUAL_FX_VOL:.0%}")
            drivers[pair] = given.get(pair, _USUAL_FX_VOL)
    return drivers


def _given_correlations(
    currencies: Sequence[str], drivers: Sequence[_Pair], correlations: Mapping[tuple[str, str], Any]
) -> Floats:
    """Return the correlation matrix of the currencies' rates and then the drivers."""
    place_and_sign = {name: (k, 1) for k, name in enumerate(currencies)}
    for k, pair in enumerate(drivers, len(currencies)):
        place_and_sign |= {"/".join(pair): (k, 1), "/".join(pair[::-1]): (k, -1)}

    matrix = np.eye(len(currencies) + len(drivers))
    for names, value in correlations.items():
        if strangers := [name for name in names if name.upper() not in place_and_sign]:
            cause = unknown("rate", strangers[0], place_and_sign)
            warn(f"sets in {' and '.join(currencies)} ignore a correlation: {cause}")
        else:
            (i, sign_i), (j, sign_j) = (place_and_sign[name.upper()] for name in names)
            matrix[i, j] = matrix[j, i] = sign_i * sign_j * parse_number(str(value), -1, 1)
    return matrix


def _price_powers(unit: str, pairs: Sequence[_Pair]) -> dict[str, Floats]:
    """Return, for each currency that `pairs` reach, their powers that give its price in `unit`."""
    powers = {unit: np.zeros(len(pairs))}
    for _ in pairs:
        for power, (base, quote) in zip(np.eye(len(pairs)), pairs, strict=True):
            if quote in powers:
                powers.setdefault(base, powers[quote] + power)
            if base in powers:
                powers.setdefault(quote, powers[base] - power)
    return powers


def _close_triangle(pair: _Pair, vol: float, loadings: Floats, matrix: Floats) -> None:
    """Set in `matrix` the correlation of the two drivers whose product is `pair`, so that it has
    its `vol`. The pair's `loadings` on the drivers are its powers of them times their vols."""
    loadings = np.pad(loadings, (len(matrix) - len(loadings), 0))
    sides = np.flatnonzero(loadings)
    if len(sides) == 2 and matrix[sides[0], sides[1]] == 0:
        matrix[sides, sides[::-1]] = (vol**2 - loadings @ loadings) / (2 * loadings[sides].prod())
    elif abs((implied := np.sqrt(loadings @ matrix @ loadings)) - vol) > 1e-6:
        warn(f"the vol of {'/'.join(pair)} is not used: the other pairs make it {implied:.2%}")


def _of_prices(price_loadings: Sequence[Floats], matrix: Floats) -> FxVolsAndCorrelations:
    """Return the correlation `matrix` of rates and drivers, restated for rates and the currencies'
    prices, which have `price_loadings` on the drivers."""
    count = len(price_loadings)
    loadings = np.eye(2 * count, len(matrix))
    loadings[count:] = 0
    loadings[count:, count:] = price_loadings
    covariance = loadings @ matrix @ loadings.T
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
    correlations = covariance / np.maximum(np.outer(deviations, deviations), 1e-300)
    np.fill_diagonal(correlations, 1.0)
    return on_device(FxVolsAndCorrelations, fx_vols=deviations[count:], correlations=correlations)
