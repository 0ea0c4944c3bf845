"""Overnight coupons against the SOFR index and averages of the New York Fed."""

import numpy as np
import pandas as pd
import pytest

import jrates
from tests.published.markets import fred, june_2024
from tests.support import SOFR, trades

ASOF = "2024-06-10"
RECENT = slice("2024-04-29", ASOF)


def coupons(starts, ends, **terms):
    """The rates of single periods that have ended, and are still to be paid."""
    terms |= {"roll": "unadjusted", "float_frequency": "once", "payment_lag": 30}
    book = trades(*[{}] * len(ends), index=SOFR, **terms).assign(start=starts, end=ends)
    flows = jrates.cash_flows(book, june_2024(ASOF)).query("leg == 'floating'")
    return flows.set_index("trade_id")["rate"][book["id"]].to_numpy()


@pytest.mark.parametrize("days", [30, 90, 180])
def test_the_averages_which_compound(days):
    published = fred(f"sofr{days}dayavg")[RECENT]
    rates = coupons(published.index - pd.Timedelta(days=days), published.index)
    np.testing.assert_allclose(rates * 100, published, rtol=0, atol=5e-6)


def test_the_index():
    index = fred("sofrindex")
    first, last = index.index[0], index[RECENT]
    growth = 1 + coupons(first, last.index) * (last.index - first).days / 360
    np.testing.assert_allclose(growth, last / index[first], rtol=0, atol=1e-8)


def test_an_averaged_coupon_is_the_mean_over_calendar_days():
    means = fred("sofr").asfreq("D").ffill().rolling(30).mean().shift(1)
    ends = fred("sofr")[RECENT].index
    rates = coupons(ends - pd.Timedelta(days=30), ends, averaging=True)
    np.testing.assert_allclose(rates * 100, means[ends], rtol=0, atol=1e-11)
