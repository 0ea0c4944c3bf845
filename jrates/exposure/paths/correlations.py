"""From the vols and correlations that a user gives to those of the simulated currencies.

The pairs that have a vol are the model's drivers, and every other exchange rate is a product of
them. So the model does not depend on the currency in which it is simulated or reported.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any, cast

import numpy as np

from jrates.arrays import Floats
from jrates.errors import InputError, unknown, warn
from jrates.exposure.economy import Links
from jrates.spelling import parse_number

_USUAL_FX_VOL = 0.1
_Pair = tuple[str, ...]


def links_of(
    currencies: Sequence[str],
    fx_vols: Mapping[str, Any],
    correlations: Mapping[tuple[str, str], Any],
) -> Links:
    """For prices in the first currency. A pair may be given either way up, which changes the sign
    of its correlations. The vol of a triangle's third pair sets the correlation of the others."""
    count = len(currencies)
    if count == 1:
        return Links(*cast(Any, (np.zeros(1), np.eye(2))))
    given = {_pair(k): parse_number(str(x), 1e-6, 2) for k, x in fx_vols.items() if "/" in k}
    named = [_pair(name) for names in correlations for name in names if "/" in name]
    drivers = _drivers(currencies, given, named)
    size, vols = count + len(drivers), np.array([*drivers.values()])
    places = {name: (k, 1) for k, name in enumerate(currencies)}
    for k, pair in enumerate(drivers, count):
        places |= {"/".join(pair): (k, 1), "/".join(pair[::-1]): (k, -1)}

    matrix = np.eye(size)
    for names, value in correlations.items():
        if strangers := [name for name in names if name.upper() not in places]:
            sets = " and ".join(currencies)
            warn(f"sets in {sets} ignore a correlation: {unknown('rate', strangers[0], places)}")
        else:
            (i, a), (j, b) = (places[name.upper()] for name in names)
            matrix[i, j] = matrix[j, i] = a * b * parse_number(str(value), -1, 1)
    prices = _prices(currencies[0], list(drivers))
    for pair, vol in given.items():
        if pair not in drivers and set(pair) <= set(prices):
            _close_triangle(pair, vol, (prices[pair[0]] - prices[pair[1]]) * vols, matrix)
    if np.linalg.eigvalsh(matrix)[0] < -1e-12 or (np.diag(matrix) != 1).any():
        raise InputError(
            "the correlations and FX vols contradict each other; see jrates.nearest_correlation"
        )

    loads = np.eye(2 * count, size)
    loads[count:] = 0
    loads[count:, count:] = [prices[name] * vols for name in currencies]
    covariance = loads @ matrix @ loads.T
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
    linked = covariance / np.maximum(np.outer(deviations, deviations), 1e-300)
    np.fill_diagonal(linked, 1.0)
    return Links(*cast(Any, (deviations[count:], linked)))


def _pair(name: str) -> _Pair:
    return tuple(name.upper().split("/", 1))


def _drivers(
    currencies: Sequence[str], given: Mapping[_Pair, float], named: Sequence[_Pair]
) -> dict[_Pair, float]:
    """Pairs that join all the currencies with no loop, and their vols. Those that have a vol come
    first, and of those the ones that are `named` in a correlation."""
    drivers: dict[_Pair, float] = {}
    usual = [pair for pair in sorted(named) if set(pair) <= set(currencies)]
    usual += [(name, currencies[0]) for name in currencies[1:]]
    ranked = sorted(given, key=lambda p: (not set(permutations(p)) & set(named), sorted(p)))
    for pair in (*ranked, *usual):
        if pair[1] not in _prices(pair[0], list(drivers)):
            if pair not in given:
                warn(f"no vol is given for {'/'.join(pair)}, so it is taken as {_USUAL_FX_VOL:.0%}")
            drivers[pair] = given.get(pair, _USUAL_FX_VOL)
    return drivers


def _prices(unit: str, pairs: Sequence[_Pair]) -> dict[str, Floats]:
    """For each currency that they reach, the powers of the pairs that give its price in `unit`."""
    found = {unit: np.zeros(len(pairs))}
    for _ in pairs:
        for power, (base, quote) in zip(np.eye(len(pairs)), pairs, strict=True):
            if quote in found:
                found.setdefault(base, found[quote] + power)
            if base in found:
                found.setdefault(quote, found[base] - power)
    return found


def _close_triangle(pair: _Pair, vol: float, loads: Floats, matrix: Floats) -> None:
    """Set the correlation of the two drivers whose product is `pair`, so that it has its vol."""
    loads = np.pad(loads, (len(matrix) - len(loads), 0))
    sides = np.flatnonzero(loads)
    if len(sides) == 2 and matrix[sides[0], sides[1]] == 0:
        matrix[sides, sides[::-1]] = (vol**2 - loads @ loads) / (2 * loads[sides].prod())
    elif abs((implied := np.sqrt(loads @ matrix @ loads)) - vol) > 1e-6:
        warn(f"the vol of {'/'.join(pair)} is not used: the other pairs make it {implied:.2%}")
