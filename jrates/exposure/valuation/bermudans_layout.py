"""Laying the exercise rights of a book's Bermudans and callables out on a timeline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from jrates.arrays import Dates, Floats, Ints
from jrates.exposure.paths.timeline import Timeline, ValuationPoints
from jrates.exposure.valuation.bermudans import BermudanExercises
from jrates.exposure.valuation.coupon_layout import MINIMUM_SIZES
from jrates.numerics.programs.indexing import on_device
from jrates.pricing.core.assembly import Assembly
from jrates.pricing.registry import PRICERS
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.legs import Leg
from jrates.products.options.callables import Callables

_DAY, _NO_DATES = np.timedelta64(1, "D"), np.empty(0, "datetime64[D]")


def notice_dates(legs: Sequence[Leg], today: np.datetime64) -> tuple[Dates, Dates]:
    """Return the notice of each right that the legs hold, and that of the right before it.

    The notice before a Bermudan's first is taken as yesterday.
    """
    notices, previous_notices = [_NO_DATES], [_NO_DATES]
    for leg in legs:
        rights = cast(Callables, leg.unit_legs.payoffs).rights
        is_held = np.isin(rights.option, leg.unit_leg)
        is_first = np.diff(rights.option, prepend=-1) != 0
        previous = np.where(is_first, today - _DAY, np.roll(rights.notice, 1))
        notices.append(rights.notice[is_held])
        previous_notices.append(previous[is_held])
    return np.concatenate(notices), np.concatenate(previous_notices)


def lay_out_bermudans(
    legs: Sequence[Leg],
    timeline: Timeline,
    reference: ReferenceData,
    *,
    decision_days: Floats,
    currency: Ints,
    swap_rows: Mapping[int, Ints],
    swaps: int,
) -> BermudanExercises | None:
    """Return the Bermudans that the legs hold, or None if there are no legs.

    Args:
        decision_days: each right is decided on the last of these that is not after its notice.
        currency: `[n_trades]`, the place of each trade's currency in the model.
        swap_rows: by the `id` of each leg's table, the row of each right's swap.
        swaps: the number of such rows, with padding.
    """
    if not legs:
        return None
    assembly = Assembly(legs, PRICERS, reference, MINIMUM_SIZES)
    empty_coupons, *pricers = assembly.pricers
    count, steps = sum(len(leg.trade) for leg in legs), len(timeline)
    decision_steps = timeline.steps_of(ValuationPoints.on(decision_days))
    owner, settled_step = np.full(swaps, count), np.full(swaps, steps)
    is_due, due_swap = np.zeros((steps, count), bool), np.full((steps, count), swaps)

    payoffs, numbered = [], 0
    for leg, first_payoff in zip(legs, assembly.first_payoff, strict=True):
        table = cast(Callables, leg.unit_legs.payoffs)
        rights, number = table.rights, np.full(len(table), -1)
        number[leg.unit_leg] = numbered + np.arange(len(leg.unit_leg))
        numbered += len(leg.unit_leg)
        right = np.flatnonzero(number[rights.option] >= 0)
        bermudan, row = number[rights.option[right]], swap_rows[id(table)][right]
        notice = timeline.days(rights.notice[right])
        step = decision_steps[np.searchsorted(decision_days, notice, "right") - 1]
        owner[row], is_due[step, bermudan] = bermudan, True
        if not table.physical:
            settled_step[row] = np.maximum(timeline.first_step_from(rights.start[right]), step + 1)
        np.minimum.at(due_swap, (step, bermudan), row)
        payoffs.append(leg.unit_leg + first_payoff - len(empty_coupons))

    # A Bermudan's rows ascend with its rights. Where none is left, `swaps` wraps to the empty row.
    next_swap = np.minimum.accumulate(due_swap[::-1])[::-1] % swaps
    trade = np.concatenate([leg.trade for leg in legs])
    return on_device(
        BermudanExercises,
        pricers=tuple(pricers),
        payoff=np.concatenate(payoffs),
        weight=np.concatenate([cast(Floats, leg.weight) for leg in legs]),
        trade=trade,
        currency=currency[trade],
        owner=owner,
        settled_step=settled_step,
        next_swap=next_swap,
        is_due=is_due,
        has_rights_left=np.pad(next_swap[1:] > 0, ((0, 1), (0, 0))),
    )
