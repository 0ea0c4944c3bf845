import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jrates
from benchmarks import peer
from tests.desk_market import ESTR, schedule
from tests.support import SIX, pv, trades

GOVT, ICMA = "EUR-GOVT", ql.ActualActual(ql.ActualActual.ISMA)
BOND = {"type": "bond", "index": GOVT, "direction": "receive", "notional": 100, "rate": 0.04}


def engine(mirror, bond, curve=GOVT):
    bond.setPricingEngine(ql.DiscountingBondEngine(mirror.curves[curve]))
    return bond


@pytest.mark.parametrize(
    ("end", "frequency", "ex"), [("2033-11-15", "1Y", 0), ("2031-06-18", "6M", 7)]
)
def test_prices_yields_and_durations_equal_quantlibs(desk, mirror, end, frequency, ex):
    periods = schedule("2020-01-01", end, frequency, roll=ql.Unadjusted)
    ex_coupon = ql.Period(ex, ql.Days), ql.TARGET()
    bond = engine(
        mirror,
        ql.FixedRateBond(
            2, 100, periods, [0.04], ICMA, ql.Following, 100, ql.Date(), ql.TARGET(), *ex_coupon
        ),
    )
    book = trades({}, {"price": 101.5}, **BOND, end=end, fixed_frequency=frequency, ex_coupon=ex)
    on_curve, quoted = (row for _, row in jrates.bond_analytics(book, desk).iterrows())
    assert on_curve[["clean", "accrued"]].tolist() == pytest.approx(
        [bond.cleanPrice(), bond.accruedAmount()], abs=1e-10
    )
    assert ex or pv(book, desk)[0] == pytest.approx(bond.NPV(), abs=1e-10)

    price = ql.BondPrice(101.5, ql.BondPrice.Clean)
    times = ql.Period(frequency).frequency()
    curve = mirror.curves[GOVT].currentLink()
    spread = ql.BondFunctions.zSpread(
        bond, price, curve, ql.Actual365Fixed(), ql.Continuous, times, ql.Date(), 1e-13
    )
    assert quoted["z_spread"] == pytest.approx(spread, abs=1e-11)
    # QuantLib times a flow to its payment date, and ISMA to its coupon date.
    unrolled = ql.FixedRateBond(
        2, 100, periods, [0.04], ICMA, ql.Unadjusted, 100, ql.Date(), ql.TARGET(), *ex_coupon
    )
    for name, rule in {
        "yield": ql.Compounded,
        "moosmueller_yield": ql.SimpleThenCompounded,
    }.items():
        expected = ql.BondFunctions.bondYield(unrolled, price, ICMA, rule, times, ql.Date(), 1e-13)
        assert quoted[name] == pytest.approx(expected, abs=1e-11)
    rate = ql.InterestRate(quoted["yield"], ICMA, ql.Compounded, times)
    assert quoted["modified_duration"] == pytest.approx(
        ql.BondFunctions.duration(unrolled, rate, ql.Duration.Modified)
    )
    assert quoted["convexity"] == pytest.approx(ql.BondFunctions.convexity(unrolled, rate))


def test_amortising_zero_and_floating_bonds_equal_quantlibs(desk, mirror):
    life = {"start": "2025-02-14", "end": "2030-02-14"}
    steps = schedule(**life, tenor="1Y", roll=ql.Unadjusted)
    amortising = engine(
        mirror, ql.AmortizingFixedRateBond(2, [100, 80, 60, 40, 20], steps, [0.04], ICMA)
    )
    zero = engine(mirror, ql.ZeroCouponBond(2, ql.TARGET(), 100, steps[-1]))
    note = ql.FloatingRateBond(
        2, 100, schedule(**life, tenor="6M"), mirror.indices[SIX], ql.Actual360(), spreads=[0.005]
    )
    floating = {"type": "frn", "index": SIX, "rate": "", "spread": 0.005}
    book = trades(
        {"amortisation": "linear"},
        {"rate": 0},
        floating,
        {"rate": 0, "z_spread": 0.01},
        **BOND,
        **life,
    )
    expected = [amortising, zero, engine(mirror, note, ESTR)]
    np.testing.assert_allclose(
        pv(book, desk),
        [*peer.values(expected), zero.NPV() * np.exp(-0.01 * 1710 / 365)],
        atol=1e-10,
    )
    np.testing.assert_allclose(
        jrates.bond_analytics(book, desk)["clean"][:3],
        [b.cleanPrice() for b in expected],
        atol=1e-10,
    )


def test_a_curve_of_bonds_gives_their_prices_and_a_par_coupon_gives_100(desk):
    book = trades(
        {"end": "2027-08-15", "rate": 0.015},
        {"end": "2035-02-15", "rate": 0.025},
        {"end": "2031-10-01", "rate": "par"},
        **BOND,
    )
    np.testing.assert_allclose(
        jrates.bond_analytics(book, desk)["clean"], [99.2, 99.8, 100], atol=1e-9
    )


@pytest.mark.parametrize("kind", ["asset_swap", "market_asset_swap"])
def test_asset_swap_spreads_equal_quantlibs(desk, mirror, kind):
    periods = schedule("2020-11-15", "2033-11-15", "1Y", roll=ql.Unadjusted)
    bond = engine(mirror, ql.FixedRateBond(2, 100, periods, [0.04], ICMA))
    floating = schedule("2025-06-12", "2033-11-15", "6M")
    swap = ql.AssetSwap(
        True,
        bond,
        108.0,
        mirror.indices[SIX],
        0.002,
        floating,
        ql.Actual360(),
        kind == "asset_swap",
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(mirror.curves[ESTR]))
    book = trades(type=kind, end="2033-11-15", coupon=0.04, price=108, rate=0.002, notional=100)
    (row,) = jrates.price(book, desk).itertuples()
    assert (row.pv, row.par_rate) == pytest.approx((swap.NPV(), swap.fairSpread()), abs=1e-10)


def test_kienitzs_worked_examples():
    """Sections 3.4 and 3.5 of Kienitz (2014)."""
    flat = pd.DataFrame({"curve": [ESTR], "date": "30Y", "zero_rate": 0.0275})
    market = jrates.build_market("2013-07-25", flat)
    terms = {"index": ESTR, "rate": 0.03, "calendar": "None", "spot_lag": 0}
    price = 1.5 * sum(1.005**-k for k in range(1, 7)) + 100 / 1.005**6
    book = trades(BOND | terms | {"end": "2016-07-25", "fixed_frequency": "6M", "price": price})
    found = jrates.bond_analytics(book, market).iloc[0]
    expected = {
        "dirty": 105.8964,
        "yield": 0.01,
        "bpv": 0.0305,
        "modified_duration": 2.8806,
        "convexity": 9.9110,
    }
    assert found[list(expected)].tolist() == pytest.approx(list(expected.values()), abs=5e-5)
    repo = trades(
        type="repo",
        index=ESTR,
        direction="receive",
        notional=1e6,
        price=101.34,
        rate=0.0019,
        start="2013-07-29",
        end="2013-08-29",
    )
    assert jrates.cash_flows(repo, market)["amount"][1:].sum() == pytest.approx(
        1_013_565.8, abs=0.005
    )
