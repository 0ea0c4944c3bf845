from functools import cache
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy import integrate, interpolate, linalg

import jrates
from benchmarks.peer import date
from jrates.market.schemes import SCHEME_NAMES, scheme, scheme_name, with_steps
from jrates.market.state import MarketState
from tests.quick import quick_jit

ASOF = "2025-06-10"
DAYS = np.array([7, 94, 367, 730, 1828, 3654, 7307])
DATES = np.datetime64(ASOF) + DAYS
TIMES = DAYS / 365
KNOTS = np.append(0, TIMES)
MIXED = np.array([-0.004, -0.0045, 0.001, 0.019, 0.02, 0.027, 0.024])
POSITIVE = MIXED + 0.01
T = np.concatenate([TIMES, np.geomspace(0.003, 40, 90)])
INSIDE = TIMES[-1] >= T


@cache
def reader(name):
    return quick_jit(lambda times, rates, t: scheme(name)(times, rates)(t))


def log_discounts(name, rates):
    return np.asarray(reader(name)(TIMES, rates, T))


def from_asof(rates):
    return np.append(rates[0], rates)


def discounts(peer):
    peer.enableExtrapolation()
    return np.array([peer.discount(t) for t in T])


def quantlib_curve(kind, values, *interpolator):
    dates = [date(d) for d in (ASOF, *DATES)]
    return kind(dates, list(values), ql.Actual365Fixed(), ql.NullCalendar(), *interpolator)


def factors(rates):
    return np.exp(-KNOTS * from_asof(rates))


SPLIT = ql.LogMixedLinearCubic(
    3, ql.MixedInterpolation.SplitRanges, ql.CubicInterpolation.Spline, False
)


@pytest.mark.filterwarnings("ignore:.*Curve is deprecated:FutureWarning")
@pytest.mark.parametrize(
    ("name", "kind", "quantity", "more"),
    [
        ("log_cubic", ql.NaturalLogCubicDiscountCurve, factors, ()),
        ("log_bessel", ql.LogParabolicCubicDiscountCurve, factors, ()),
        ("log_kruger", ql.KrugerLogDiscountCurve, factors, ()),
        ("log_hyman_cubic", ql.MonotonicLogCubicDiscountCurve, factors, ()),
        ("log_hyman_bessel", ql.MonotonicLogParabolicCubicDiscountCurve, factors, ()),
        ("log_cubic_after_3_steps", ql.LogMixedLinearCubicDiscountCurve, factors, (SPLIT,)),
        ("cubic_discount", ql.NaturalCubicDiscountCurve, factors, ()),
        ("cubic_zero", ql.NaturalCubicZeroCurve, from_asof, ()),
        ("bessel_zero", ql.ParabolicCubicZeroCurve, from_asof, ()),
        ("kruger_zero", ql.KrugerZeroCurve, from_asof, ()),
        ("hyman_cubic_zero", ql.MonotonicCubicZeroCurve, from_asof, ()),
        ("hyman_bessel_zero", ql.MonotonicParabolicCubicZeroCurve, from_asof, ()),
        ("linear_log_zero", ql.LogLinearZeroCurve, from_asof, ()),
    ],
)
def test_discount_factors_equal_quantlibs(name, kind, quantity, more):
    for rates in [POSITIVE] if "log_zero" in name else [POSITIVE, MIXED]:
        theirs = discounts(quantlib_curve(kind, quantity(rates), *more))
        np.testing.assert_allclose(np.exp(log_discounts(name, rates)), theirs, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("constant_right_forward", ql.ForwardCurve),
        ("linear_forward", ql.LinearForwardCurve),
    ],
)
def test_the_forwards_of_a_quantlib_curve_are_recovered_from_its_zero_rates(name, kind):
    theirs = discounts(quantlib_curve(kind, from_asof(MIXED)))
    rates = -np.log(theirs[: TIMES.size]) / TIMES
    np.testing.assert_allclose(np.exp(log_discounts(name, rates)), theirs, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("cubic_forward", ql.NaturalCubicForwardCurve),
        ("bessel_forward", ql.ParabolicCubicForwardCurve),
    ],
)
def test_a_cubic_in_forwards_is_the_least_rough_of_quantlibs_that_fit(name, kind):
    def integrals(forwards):
        return -np.log(discounts(quantlib_curve(kind, forwards))[: TIMES.size])

    matrix = np.transpose([integrals(unit) for unit in np.eye(KNOTS.size)])
    fitting = np.linalg.pinv(matrix) @ (TIMES * MIXED)
    free = linalg.null_space(matrix)[:, 0]
    weighted = np.diff(free) / np.diff(KNOTS)
    best = fitting - free * (weighted @ np.diff(fitting)) / (weighted @ np.diff(free))
    theirs = discounts(quantlib_curve(kind, best))
    np.testing.assert_allclose(np.exp(log_discounts(name, MIXED)), theirs, rtol=0, atol=1e-12)


def test_monotone_convex_has_the_discount_factors_of_quantlibs_forwards():
    flat = np.diff(KNOTS * from_asof(MIXED)) / np.diff(KNOTS)
    forward = ql.ConvexMonotoneInterpolation(list(KNOTS), [0.0, *flat], 0.0, 1.0, False)
    edges = np.append(0, np.sort(T))
    parts = [
        integrate.quad(lambda t: forward(min(t, TIMES[-1])), a, b, epsabs=1e-14, epsrel=0)[0]
        for a, b in pairwise(edges)
    ]
    ours = log_discounts("monotone_convex", MIXED)[np.argsort(T)]
    np.testing.assert_allclose(ours, -np.cumsum(parts), rtol=0, atol=1e-12)


def test_log_cubic_is_bootstrapped_as_by_quantlib():
    quotes = {"3M": -0.002, "1Y": 0.004, "2Y": 0.012, "5Y": 0.021, "10Y": 0.026, "20Y": 0.024}
    table = {
        "curve": "GBP-SONIA",
        "instrument": "ois",
        "tenor": [*quotes],
        "quote": [*quotes.values()],
    }
    market = jrates.build_market(ASOF, pd.DataFrame(table), settings={"interpolation": "log_cubic"})
    ql.Settings.instance().evaluationDate = date(ASOF)
    helpers = [ql.OISRateHelper(0, ql.Period(k), rate, ql.Sonia()) for k, rate in quotes.items()]
    theirs = ql.PiecewiseNaturalLogCubicDiscount(
        date(ASOF), helpers, ql.Actual365Fixed(), ql.IterativeBootstrap(1e-14)
    )
    ours = quick_jit(jrates.Curve.discount)(market.curves["GBP-SONIA"], T)
    np.testing.assert_allclose(ours, discounts(theirs), rtol=0, atol=1e-12)


def test_schemes_that_quantlib_lacks_follow_their_formulas():
    t, rates = T[INSIDE], from_asof(POSITIVE)
    level_end = interpolate.CubicSpline(KNOTS, np.log(rates), bc_type=((2, 0), (1, 0)))
    stepped = np.where(
        t <= TIMES[1], np.interp(t, KNOTS, KNOTS * rates), t * np.interp(t, TIMES, POSITIVE)
    )
    for name, expected in {
        "linear_discount": np.log(np.interp(t, KNOTS, factors(POSITIVE))),
        "financial_cubic_log_zero": -t * np.exp(level_end(t)),
        "constant_right_zero": -t * POSITIVE[np.searchsorted(TIMES, t)],
        "constant_left_forward": -np.interp(t, KNOTS, KNOTS * rates),
        "linear_zero_after_2_steps": -stepped,
    }.items():
        ours = log_discounts(name, POSITIVE)[INSIDE]
        np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-14, err_msg=name)


def test_the_tension_in_a_name_is_used():
    linear = -T * np.interp(T, TIMES, MIXED)
    slack, taut = (log_discounts(n, MIXED) - linear for n in ("tension_zero", "tension_99999_zero"))
    assert abs(taut[INSIDE]).max() < 1e-6 < 1e-3 < abs(slack[INSIDE]).max()


def test_a_forward_step_from_the_left_starts_at_its_node():
    curve = jrates.Curve.from_zero_rates(ASOF, DATES, MIXED, "constant_left_forward")
    forwards = quick_jit(jrates.Curve.instantaneous_forward)(curve, KNOTS[:-1])
    np.testing.assert_allclose(forwards, np.diff(KNOTS * from_asof(MIXED)) / np.diff(KNOTS))


class Derivatives(NamedTuple):
    value: np.ndarray
    first: np.ndarray
    second: np.ndarray
    """The Hessian of the sum of the values, times `DIRECTION`."""


DIRECTION = np.cos(2.0 * np.arange(TIMES.size))
KINKED = ["kruger_zero", "harmonic_zero", "hyman_bessel_zero", "monotone_convex_positive"]


@cache
def differentiator(name):
    def derivatives(times, rates, t):
        def read(rates):
            return scheme(name)(times, rates)(t)

        def with_jacobian(rates):
            value, pull = jax.vjp(read, rates)
            return value, jax.vmap(pull)(jnp.eye(t.size))[0]

        (value, first), (_, second) = jax.jvp(with_jacobian, (rates,), (DIRECTION,))
        return value, first, second.sum(axis=0)

    compiled = quick_jit(derivatives)
    return lambda rates: Derivatives(*jax.device_get(compiled(TIMES, rates, T)))


@pytest.mark.parametrize("name", [*KINKED, "tension_log_zero_after_2_steps"])
def test_derivatives_equal_finite_differences(name):
    at, step = differentiator(name), 1e-7
    here = at(POSITIVE)
    bumps = step * np.eye(TIMES.size)
    first = [(at(POSITIVE + b).value - at(POSITIVE - b).value) / (2 * step) for b in bumps]
    np.testing.assert_allclose(here.first.T, first, rtol=1e-6, atol=1e-7)
    change = at(POSITIVE + step * DIRECTION).first - at(POSITIVE - step * DIRECTION).first
    np.testing.assert_allclose(here.second, change.sum(axis=0) / (2 * step), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", KINKED)
@pytest.mark.parametrize("level", [0.03, 0.0, -0.005])
def test_a_flat_curve_has_derivatives_that_rounding_does_not_disturb(name, level):
    exact, rounded = (differentiator(name)(level + noise * DIRECTION) for noise in (0, 1e-16))
    for flat in exact, rounded:
        np.testing.assert_allclose(flat.value, -level * T, rtol=0, atol=1e-13)
        np.testing.assert_allclose(flat.first.sum(axis=1), -T, rtol=1e-12)
        np.testing.assert_allclose(flat.first[: TIMES.size], -np.diag(TIMES), rtol=0, atol=1e-12)
        np.testing.assert_allclose(flat.second, 0, rtol=0, atol=1e-9)
    np.testing.assert_allclose(exact.first, rounded.first, rtol=0, atol=1e-11)


@pytest.mark.parametrize("name", KINKED)
def test_a_flat_stretch_leaves_each_node_to_its_own_rate(name):
    partly = differentiator(name)(np.array([0.02, 0.02, 0.02, 0.02, 0.025, 0.03, 0.03]))
    np.testing.assert_allclose(partly.first[: TIMES.size], -np.diag(TIMES), rtol=0, atol=1e-11)
    np.testing.assert_allclose(partly.first.sum(axis=1), -T, rtol=1e-11)
    assert np.isfinite(partly.second).all()


@pytest.mark.parametrize(
    "name",
    [
        "log_periodic_cubic",
        "harmonic_discount",
        "hyman_bessel_log_zero",
        "tension_zero",
        "hermite_forward",
        "monotone_convex",
        "financial_cubic_zero_after_1_steps",
    ],
)
def test_curves_of_one_to_three_nodes_are_read_together(name):
    curves = {
        str(n): jrates.Curve.from_zero_rates(ASOF, DATES[2 : 2 + n], POSITIVE[2 : 2 + n], name)
        for n in (1, 2, 3)
    }
    ahead = np.array([0, *DAYS[2:5], 4000, 5000, 6000])
    days = np.tile(curves["1"].origin + ahead, (3, 1))
    read = quick_jit(lambda market, days: market.log_discounts(list(curves), days))
    for n, row in enumerate(np.asarray(read(MarketState(curves), days)), 1):
        expected = np.append(0, -(TIMES * POSITIVE)[2 : 2 + n])
        np.testing.assert_allclose(row[: n + 1], expected, rtol=0, atol=1e-15)
        forwards = np.diff(row[n:]) / np.diff(ahead[n:])
        np.testing.assert_allclose(forwards, forwards[0], rtol=1e-12)


def test_log_rates_must_be_positive():
    with pytest.raises(
        jrates.CalibrationError, match=r"positive zero rates, not -0\.4500%; cubic_zero"
    ):
        jrates.Curve.from_zero_rates(ASOF, DATES, MIXED, "cubic_log_zero")
    jrates.Curve.from_zero_rates(ASOF, DATES, MIXED, with_steps("cubic_log_zero", 3))
    assert np.isnan(log_discounts("linear_log_zero", MIXED)[0])
    quotes = pd.DataFrame(
        {"curve": "CHF-SARON", "instrument": "ois", "tenor": ["1Y"], "quote": -0.005}
    )
    with pytest.raises(jrates.CalibrationError, match="needs positive zero rates"):
        jrates.build_market(ASOF, quotes, settings={"interpolation": "linear_log_zero"})


def test_names():
    assert [scheme_name(name.upper().replace("_", "-")) for name in SCHEME_NAMES] == [*SCHEME_NAMES]
    assert scheme_name(" Tension 02.50 zero") == "tension_2.5_zero"
    assert scheme_name("log_tension_1.0") == "log_tension"
    assert with_steps("log_tension_3_after_2_steps", 5) == "log_tension_3_after_5_steps"
    assert with_steps("log_cubic_after_2_steps", 0) == "log_cubic"
    assert with_steps("log_linear", 4) == "log_linear"


@pytest.mark.parametrize(
    ("name", "count", "cause"),
    [
        ("log_cubc", 0, "did you mean 'log_cubic'"),
        ("spline", 0, "unknown interpolation 'spline'; choose"),
        ("kruger_forward", 0, "unknown interpolation"),
        ("log_financial_cubic", 0, "forward rate of zero"),
        ("log_tension_0", 0, "above 0"),
        ("log_tension_-2", 0, "above 0"),
        ("log_tension_1.2.3", 0, "above 0"),
        ("log_cubic", -1, "whole number"),
        ("log_cubic", 1.5, "whole number"),
        ("log_cubic", True, "whole number"),
    ],
)
def test_bad_names_are_explained(name, count, cause):
    with pytest.raises(jrates.InputError, match=cause):
        with_steps(name, count)
