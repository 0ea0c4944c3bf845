"""An illustrative two-currency market with every kind of quote, and its curves in QuantLib."""

import io

import numpy as np
import pandas as pd
import QuantLib as ql

import jrates
from benchmarks import peer, workloads
from tests.support import ASOF, SOFR

THREE, ESTR = "EUR-EURIBOR-3M", "EUR-ESTR"

QUOTES = pd.read_csv(
    io.StringIO("""id,curve,instrument,start,tenor,quote,against,convexity,coupon,resets
ESTR-3M,EUR-ESTR,ois,,3M,2.0%
ESTR-2Y,EUR-ESTR,ois,,2Y,1.9%
ESTR-10Y,EUR-ESTR,ois,,10Y,2.4%
ESTR-TURN,EUR-ESTR,turn,2025-12-31,2026-01-02,30bp
E3M-1M,EUR-EURIBOR-3M,synthetic,,1M,8bp
E3M-DEPO,EUR-EURIBOR-3M,deposit,,3M,2.1%
ERZ5,EUR-EURIBOR-3M,future,Z25,,98.05,,0.3bp
E3M-3Y,EUR-EURIBOR-3M,irs,,3Y,2.15%
E3M-10Y,EUR-EURIBOR-3M,basis,,10Y,6bp,EUR-EURIBOR-6M
E6M-DEPO,EUR-EURIBOR-6M,deposit,,6M,2.2%
E6M-3Y,EUR-EURIBOR-6M,two_swap_basis,,3Y,9bp,EUR-EURIBOR-3M
E6M-10Y,EUR-EURIBOR-6M,irs,,10Y,2.65%
SERM5,USD-SOFR,future,M25,1M,96.1
SFRU5,USD-SOFR,future,U25,3M,96.2
SOFR-3Y,USD-SOFR,ois,,3Y,3.6%
SOFR-10Y,USD-SOFR,ois,,10Y,3.9%
FF-5Y,USD-FEDFUNDS,basis,,5Y,-3bp,USD-SOFR
SPOT,EUR/USD,fx,,,1.14
FX-TN,EUR-IN-USD,fx_swap,,TN,0.65
FX-6M,EUR-IN-USD,fx_swap,,6M,112
XCCY-3Y,EUR-IN-USD,cross_currency,,3Y,-7bp,,,,true
XCCY-10Y,EUR-IN-USD,cross_currency,,10Y,-12bp
GOVT-27,EUR-GOVT,bond,,2027-08-15,99.2,,,1.5%
GOVT-35,EUR-GOVT,bond,,2035-02-15,99.8,,,2.5%
FUND-5Y,EUR-FUNDING,zero,,5Y,3%
"""),
    dtype=str,
)
FIXINGS = workloads.fixing_table([*workloads.EUR, SOFR])
SETTINGS = {"curves": {"EUR-GOVT": {"currency": "EUR"}}}


def build(vols=None):
    return jrates.build_market(ASOF, QUOTES, vols=vols, fixings=FIXINGS, settings=SETTINGS)


class Mirror:
    """A market's discount factors, day by day, as QuantLib's curves and indices."""

    def __init__(self, market):
        ql.Settings.instance().evaluationDate = today = peer.date(ASOF)
        ql.IborCoupon.createIndexedCoupons()
        ql.IndexManager.instance().clearHistories()
        days, self.curves, self.indices = np.arange(4500), {}, {}
        dates = [today + int(day) for day in days]
        for name, curve in market.curves.items():
            factors = np.asarray(curve.discount(days / 365)).tolist()
            self.curves[name] = handle = ql.YieldTermStructureHandle(
                ql.DiscountCurve(dates, factors, ql.Actual365Fixed())
            )
            if name in peer.CATALOGUE:
                self.indices[name] = peer.CATALOGUE[name].make(handle)
        peer.PeerMarket.add_fixings(self, FIXINGS)

    def npv(self, leg, curve=ESTR):
        return ql.CashFlows.npv(leg, self.curves[curve], False)


def schedule(start, end, tenor, calendar=None, roll=peer.MF):
    rules = calendar or ql.TARGET(), roll, roll, ql.DateGeneration.Backward, False
    return ql.Schedule(peer.date(start), peer.date(end), ql.Period(tenor), *rules)
