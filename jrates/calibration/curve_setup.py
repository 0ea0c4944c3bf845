"""From a table of quotes to the system that is solved, and from a failed solve to its cause."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import jax
import numpy as np

from jrates.arrays import Dates, Floats, Ints, Texts
from jrates.calibration.curves import CurveProblem, Linearised, linearise, solve
from jrates.calibration.quotes import RateQuotes
from jrates.errors import CalibrationError, Faults
from jrates.market.curve import Curve, years_between
from jrates.pricing.book import ResolvedBook, last_dates, resolve_legs
from jrates.pricing.layout import QUOTES
from jrates.products.context import Context

_WILD_FORWARD = 0.15
"""A forward rate this far from its curve's median suggests a mistyped quote."""


@dataclass(frozen=True, eq=False)
class CurveSetup:
    """A market's quotes, the node that each sets, and the problem that links them."""

    quotes: RateQuotes
    curve: Texts
    date: Dates
    time: Floats
    quote_of_node: Ints
    problem: CurveProblem

    def calibrate(self, rates: Floats, problem: CurveProblem | None = None) -> Linearised:
        """Solve for `rates`, from the start of `problem` if one is given.

        Raises:
            CalibrationError: naming the quote that is missed by most.
        """
        problem = problem or self.problem
        solution = solve(problem, rates)
        if not jax.device_get(solution).met.all():
            raise self.failure(rates, np.asarray(solution.misses))
        result: Linearised = linearise(problem, solution)
        if not np.isfinite(np.asarray(result.nodes_per_quote)).all():
            raise CalibrationError(f"{self.quotes.trades.source}: the quotes leave a node free")
        self._question_wild_forwards(np.asarray(solution.nodes))
        return result

    def lowest_rate(self, curve: str) -> float:
        """Of a curve's quotes."""
        return float(self.quotes.to_rates(self.time)[self.curve == curve].min())

    def failure(self, rates: Floats, misses: Floats) -> CalibrationError:
        sizes = np.abs(misses if np.isfinite(misses).all() else rates)
        worst = int(np.argmax(np.nan_to_num(sizes, nan=np.inf)))
        cause = (
            f"no curve reprices the quotes. The worst is this one, quoted at {rates[worst]:.4%} "
            f"and missed by {abs(misses[worst]) * 1e4:,.4g} bp; check it and its neighbours"
        )
        return CalibrationError(str(self.quotes.trades.faults().at(worst, cause)))

    def _question_wild_forwards(self, nodes: Floats) -> None:
        forward, wild = np.empty(len(nodes)), np.zeros(len(nodes), bool)
        for name in self.problem.curves:
            ours = self.curve[self.quote_of_node] == name
            quotes = self.quote_of_node[ours]
            times = self.time[quotes]
            rates = np.diff(times * nodes[ours], prepend=0) / np.diff(times, prepend=0)
            forward[quotes], wild[quotes] = rates, abs(rates - np.median(rates)) > _WILD_FORWARD
        self.quotes.trades.faults().warn(
            wild, lambda i: f"the forward rate up to {self.date[i]} is {forward[i]:.1%}; a typo?"
        )


def set_up_curves(
    quotes: RateQuotes, context: Context, interpolation: Mapping[str, str], faults: Faults
) -> CurveSetup:
    """Resolve the instruments, and give each a node at the last date that it depends on.

    Raises:
        InputError: listing the faults found here, with those that `faults` held already.
    """
    context, trades = replace(context, calibrating=True), quotes.trades
    legs = resolve_legs(trades, context, faults)
    date = last_dates(legs, len(trades))
    faults.add(faults.clean() & ~(date > context.asof), f"it is over by {context.asof}")

    curve = np.full(len(trades), "", object)
    first: dict[tuple[str, np.datetime64], int] = {}
    for i in np.flatnonzero(faults.clean()).tolist():
        index = context.conventions.index(trades.styles[trades.style[i]].index)
        curve[i] = context.forecast_curve(index)
        if quotes.instrument[i] == "ois" and not index.overnight:
            faults.add_at(i, f"{index.name} is a term index; its swaps are 'irs'")
        if (j := first.setdefault((curve[i], date[i]), i)) != i:
            cause = (
                f"this and {trades.id[j]} (row {trades.row[j]}) both set the node of {curve[i]} "
                f"on {date[i]}; keep one of them"
            )
            faults.add_at(i, cause)
    faults.raise_if_any()

    time = years_between(context.asof, date)
    rates = quotes.to_rates(time)
    curves = {}
    for name in context.curves:
        ours = curve == name
        flat = np.full(ours.sum(), np.median(rates[ours]))
        dates = np.sort(date[ours])
        curves[name] = Curve.from_zero_rates(context.asof, dates, flat, interpolation[name])
    problem = CurveProblem(
        ResolvedBook(trades, legs, context, QUOTES).arrays,
        curves,
        jax.device_put(np.where(quotes.from_asof, time, 0.0)),
    )
    return CurveSetup(quotes, curve, date, time, np.lexsort((date, curve.astype(str))), problem)
