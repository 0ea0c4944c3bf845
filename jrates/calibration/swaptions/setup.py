"""Laying ragged swaption quotes out on a grid."""

from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np

from jrates.arrays import Bools, Floats, Ints
from jrates.calibration.smiles.surface_setup import (
    SurfaceSetup,
    require_distinct_strikes,
    shared_contract,
)
from jrates.calibration.smiles.vol_quotes import VolQuoteArrays, VolSettings
from jrates.calibration.swaptions.cube import CubeProblem, SmileNodes
from jrates.calibration.swaptions.joint_fit import Roughness
from jrates.errors import Faults
from jrates.grouping import in_rows
from jrates.market.curve import years_between
from jrates.models.smile.smile import Smile, SmileModel
from jrates.numerics.programs.indexing import on_device
from jrates.pricing.core.sizes import QUOTES
from jrates.pricing.payoffs.swaptions import SwaptionPricer
from jrates.products.booking.batch import Batch
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options.swaption import (
    Swaptions,
    expiry_and_dates,
    resolve_swaptions,
    swap_length,
)
from jrates.quotes.vols import VolQuotes


def set_up_cube(
    quotes: VolQuotes, reference: ReferenceData, settings: VolSettings, level: float, faults: Faults
) -> SurfaceSetup | None:
    """The problem, or None after adding to `faults`. `level` is the lowest rate of the market."""
    trades = quotes.trades
    contract = shared_contract(trades, reference)
    expiry, dates = expiry_and_dates(Batch(trades, contract, faults))
    length = swap_length(dates)
    faults.add(expiry <= reference.asof, "its expiry is not after asof")
    expiries, row_example, row = np.unique(expiry, return_index=True, return_inverse=True)
    lengths, column_example, column = np.unique(length, return_index=True, return_inverse=True)
    times, node = years_between(reference.asof, expiries), row * len(lengths) + column
    require_distinct_strikes(quotes, node, faults)
    faults.add(
        ~trades.end.is_tenor, "a swaption quote needs a tenor, such as 10Y, rather than an end date"
    )
    if not faults.clean().all():
        return None

    grid = len(times), len(lengths)
    in_row, in_column = (i.ravel() for i in np.indices(grid))
    corners = replace(trades[row_example[in_row]], end=trades.end[column_example[in_column]])
    options = resolve_swaptions(Batch(corners, contract, corners.faults()))[0].unit_legs.payoffs

    size = len(in_row)
    node_shift, atm_quote = np.zeros(size), np.zeros(size, np.int32)
    node_shift[node] = quotes.shift
    atm_quote[node[quotes.at_the_money]] = np.flatnonzero(quotes.at_the_money)
    lognormal = bool(quotes.lognormal.all() and np.all(node_shift[node] == quotes.shift))
    fill = _borrowing(
        np.isin(np.arange(size), node).reshape(grid), times, lengths, rows_first=False
    )

    model, smiles, shift = SmileModel(normal=not lognormal), None, fill @ node_shift * lognormal
    if not quotes.at_the_money.all():
        model = settings.sabr_model(normal=not lognormal)
        if not lognormal:
            lowest = float(np.min(quotes.strike + level * quotes.relative))
            shift = np.full(size, settings.normal_shift(lowest))
        smiles = _smile_nodes(quotes, node, shift, times, lengths, settings, level)
    problem = on_device(
        CubeProblem,
        swaps=SwaptionPricer.pack([cast(Swaptions, options)], reference, QUOTES),
        times=times,
        lengths=lengths,
        shift=shift,
        node=node.astype(np.int32),
        quoting=VolQuoteArrays.of(quotes),
        atm_quote=atm_quote,
        fill=fill,
        smiles=smiles,
        model=model,
        convert=not lognormal and bool(np.any(quotes.vol_type != "normal")),
        interpolation=settings.interpolation,
    )
    names = product(quotes.expiry_label[row_example], quotes.tenor_label[column_example])
    return SurfaceSetup(contract.index.name, "swaption", problem, list(names), node)


def _smile_nodes(
    quotes: VolQuotes,
    node: Ints,
    shift: Floats,
    times: Floats,
    lengths: Floats,
    settings: VolSettings,
    level: float,
) -> SmileNodes:
    fitted = np.unique(node[~quotes.at_the_money])
    theirs = np.flatnonzero(np.isin(node, fitted))
    slots, given = in_rows(np.searchsorted(fitted, node[theirs]))
    slots = theirs[slots]
    distance = np.where(quotes.at_the_money, -1, abs(quotes.strike - level * ~quotes.relative))
    nearest = slots[np.arange(len(slots)), np.where(given, distance[slots], np.inf).argmin(axis=1)]

    has_smile = np.isin(np.arange(len(shift)), fitted).reshape(len(times), len(lengths))
    zero = np.zeros(len(fitted))
    roughness = None
    if settings.smoothness:
        roughness = on_device(Roughness, _triples(has_smile), np.float64(settings.smoothness))
    arrays = (
        fitted,
        slots,
        given,
        nearest,
        quotes.at_the_money[nearest] & (settings.alpha == "atm"),
        on_device(
            Smile, quotes.quoted[nearest], zero + settings.beta, zero, zero + 0.5, shift[fitted]
        ),
        _borrowing(has_smile, times, lengths, rows_first=True)[:, fitted],
    )
    return on_device(SmileNodes, *arrays, settings.fit_options, roughness)


def _borrowing(known: Bools, times: Floats, lengths: Floats, *, rows_first: bool) -> Floats:
    """The matrix that fills a grid from its known nodes: linearly along one axis, and then, where
    a whole line is unknown, along the other."""
    weights = np.eye(known.size).reshape(*known.shape, known.size) * known[..., None]
    known = known.copy()
    passes = [(weights, known, lengths), (weights.swapaxes(0, 1), known.T, times)]
    for lines, masks, knots in passes if rows_first else passes[::-1]:
        for line, mask in zip(lines, masks, strict=True):
            if mask.any():
                hats = [np.interp(knots, knots[mask], unit) for unit in np.eye(mask.sum())]
                line[:], mask[:] = np.transpose(hats) @ line[mask], True
    return weights.reshape(known.size, known.size)


def _triples(has_smile: Bools) -> Ints:
    number = np.cumsum(has_smile).reshape(has_smile.shape) - 1
    lines = [*zip(number, has_smile, strict=True), *zip(number.T, has_smile.T, strict=True)]
    runs = [line[mask] for line, mask in lines]
    triples = [run[k : k + 3] for run in runs for k in range(len(run) - 2)]
    return np.array(triples, np.int32).reshape(-1, 3)
