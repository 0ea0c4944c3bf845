"""Swaps beyond the plain, and futures, against QuantLib."""

import numpy as np
import pytest
import QuantLib as ql

import jrates
from benchmarks import peer
from tests.desk_market import ESTR, THREE, schedule
from tests.support import ASOF, SIX, SOFR, allowing, pv, trades

ACT_360, NOTIONAL = ql.Actual360(), [1e8]
LIFE = {"start": "2025-02-14", "end": "2030-02-14"}


def fixed_leg(notionals=NOTIONAL, rate=0.03):
    return ql.FixedRateLeg(schedule(**LIFE, tenor="1Y"), peer.BOND_BASIS, notionals, [rate])


def ibor_leg(mirror, index, notionals=NOTIONAL, **more):
    periods = schedule(**LIFE, tenor=index[-2:])
    return ql.IborLeg(notionals, periods, mirror.indices[index], ACT_360, **more)


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9 * 1e8 / 100)


def test_overnight_conventions(desk, mirror):
    styles = [
        {"averaging": True},
        {"lookback": 5},
        {"lookback": 2, "observation_shift": True},
        {"lockout": 3},
        {"lookback": 2, "lockout": 2, "payment_lag": 4},
    ]
    index, expected = mirror.indices[SOFR], []
    for style in styles:
        swap = ql.OvernightIndexedSwap(
            ql.Swap.Payer,
            1e8,
            schedule(**LIFE, tenor="1Y", calendar=index.fixingCalendar()),
            *(0.03, ACT_360, index, 0.001, style.get("payment_lag", 2), ql.Following),
            *(index.fixingCalendar(), False),
            ql.RateAveraging.Simple if "averaging" in style else ql.RateAveraging.Compound,
            *(style.get(key, 0) for key in ("lookback", "lockout")),
            "observation_shift" in style,
        )
        expected.append(mirror.npv(swap.leg(1), SOFR) - mirror.npv(swap.leg(0), SOFR))
    assert_close(pv(trades(*styles, index=SOFR, spread=0.001, **LIFE), desk), expected)


@pytest.mark.parametrize(
    ("lookback", "shift", "lockout"), [(2, False, 0), (2, True, 0), (0, False, 3), (1, False, 2)]
)
def test_a_coupon_over_easter_equals_a_product_day_by_day(desk, lookback, shift, lockout):
    calendar = jrates.dates.calendar("TARGET")
    terms = {"lookback": lookback, "observation_shift": shift, "lockout": lockout}
    book = trades(terms, index=ESTR, start="2026-03-25", end="2026-04-09")
    days = calendar.business_days("2026-03-25", "2026-04-10")
    seen = calendar.add_business_days(days, -lookback)
    factors = np.asarray(desk.curves[ESTR].discount(seen))
    rates = (factors[:-1] / factors[1:] - 1) * 360 / np.diff(seen).astype(int)
    rates[len(rates) - lockout :] = rates[-1 - lockout]
    weights = np.diff(seen if shift else days).astype(int) / 360
    ours = jrates.cash_flows(book, desk).query("leg == 'floating'")["rate"].item()
    assert ours == pytest.approx((np.prod(1 + rates * weights) - 1) / weights.sum(), abs=1e-12)


def test_amortising_and_accreting(desk, mirror):
    steps = {
        "linear": 1 - np.arange(5) / 5,
        "+5%": 1.05 ** np.arange(5),
        "100%;60%;20%": [1, 0.6, 0.2],
    }
    expected = [
        mirror.npv(ibor_leg(mirror, SIX, list(np.repeat(n, 2) * 1e8), spreads=[0.002]))
        - mirror.npv(fixed_leg([1e8 * x for x in n]))
        for n in steps.values()
    ]
    assert_close(
        pv(trades(*({"amortisation": s} for s in steps), spread=0.002, **LIFE), desk), expected
    )


def test_basis_swaps_in_both_styles(desk, mirror):
    short, long = (mirror.npv(ibor_leg(mirror, index)) for index in (THREE, SIX))
    spread = mirror.npv(ibor_leg(mirror, THREE, spreads=[0.001]))
    book = trades({"type": "basis"}, {"type": "two_swap_basis"}, against=THREE, rate=0.001, **LIFE)
    assert_close(pv(book, desk), [long - spread, long - short - mirror.npv(fixed_leg(rate=0.001))])


def test_zero_coupon_swaps(desk, mirror):
    dates = peer.date(LIFE["start"]), peer.date(LIFE["end"])
    swap = ql.ZeroCouponSwap(
        ql.Swap.Payer, 1e8, *dates, 0.03, peer.BOND_BASIS, mirror.indices[SIX], ql.TARGET()
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(mirror.curves[ESTR]))
    table = jrates.price(trades({}, {"rate": "par"}, type="zero_swap", **LIFE), desk)
    assert_close(table["pv"], [swap.NPV(), 0])
    np.testing.assert_allclose(table["par_rate"], swap.fairFixedRate(peer.BOND_BASIS), atol=1e-12)


def test_in_arrears_and_quanto_convexity(desk, mirror):
    leg = ibor_leg(mirror, SIX, isInArrears=True)
    vols = ql.ConstantOptionletVolatility(
        peer.date(ASOF), ql.TARGET(), peer.MF, 0.009, ql.Actual365Fixed(), ql.Normal
    )
    ql.setCouponPricer(leg, ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(vols)))
    quanto = {"type": "quanto_swap", "currency": "USD"}
    correlated = quanto | {"fx_vol": 0.1, "correlation": -0.4}
    book = trades({"in_arrears": True}, correlated, quanto, **LIFE)
    arrears, adjusted, plain = pv(book, desk)
    assert_close(arrears, mirror.npv(leg) - mirror.npv(fixed_leg()))
    assert_close(plain, mirror.npv(ibor_leg(mirror, SIX), SOFR) - mirror.npv(fixed_leg(), SOFR))
    drift = sum(
        c.accrualPeriod()
        * mirror.curves[SOFR].discount(c.date())
        * max(c.fixingDate() - peer.date(ASOF), 0)
        / 365
        for c in map(ql.as_floating_rate_coupon, ibor_leg(mirror, SIX))
    )
    assert_close(adjusted - plain, 1e8 * drift * 0.4 * 0.1 * 0.009)


def test_an_interpolated_stub(desk, mirror):
    book = trades(start="2026-01-15", end="2028-06-01", interpolate_stub=True)
    rates = jrates.cash_flows(book, desk).query("leg == 'floating'")["rate"].to_numpy()
    three, six = (mirror.indices[name].fixing(peer.date("2026-01-13")) for name in (THREE, SIX))
    assert rates[0] == pytest.approx(np.interp(137, [90, 181], [three, six]), abs=1e-12)
    assert rates[1] == pytest.approx(mirror.indices[SIX].fixing(peer.date("2026-05-28")), abs=1e-12)


@pytest.mark.parametrize(
    ("start", "tenor", "dates"),
    [
        ("M25", "1M", ("2025-06-01", "2025-07-01")),
        ("H25", "3M", ("2025-03-19", "2025-06-18")),
        ("Z26", "", ("2026-12-16", "2027-03-17")),
    ],
)
def test_overnight_futures(desk, mirror, start, tenor, dates):
    averaging = ql.RateAveraging.Simple if tenor == "1M" else ql.RateAveraging.Compound
    future = ql.OvernightIndexFuture(
        mirror.indices[SOFR], *map(peer.date, dates), ql.QuoteHandle(), averaging
    )
    book = trades(
        type="future", index=SOFR, start=start, end=tenor, direction="receive", rate="", price=96
    )
    assert pv(book, desk)[0] == pytest.approx(
        (future.NPV() - 96) * 1e6 / (12 if tenor == "1M" else 4), abs=1e-4
    )


@allowing("no effect beside a convexity")
def test_hull_white_convexity_of_futures(desk):
    model = {"convexity_vol": 0.01, "mean_reversion": 0.03}
    book = trades(
        {}, model, model | {"convexity": 0.0002}, type="future", index=THREE, start="M30", end=""
    )
    forward, future, given = jrates.price(book, desk)["par_rate"]
    times = np.array([1835, 1927]) / 365
    bias = ql.HullWhite.convexityBias(100 - 100 * future * 365 / 360, *times, 0.01, 0.03)
    assert future - forward == pytest.approx(bias * 360 / 365, rel=1e-9)
    assert given - forward == pytest.approx(0.0002)
    overnight = trades(
        {}, {"convexity_vol": 0.01}, type="future", index=ESTR, start="M30", end="3M"
    )
    s, e = np.array([1835, 1926]) / 365
    growth = np.diff(np.log1p(jrates.price(overnight, desk)["par_rate"] * 91 / 360)).item()
    assert growth == pytest.approx(
        1e-4 * (2 * e**3 - 3 * s * s * e + s**3) / 6, rel=1e-9
    )  # Ho and Lee
