"""Short-rate models in QuantLib, on the single curve of a `PeerMarket`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import QuantLib as ql

from benchmarks.peer import BOND_BASIS, MF, PeerMarket, date


def model(market: PeerMarket, parameters: Mapping[str, float]) -> Any:
    return (ql.G2 if "b" in parameters else ql.HullWhite)(market.discount, *parameters.values())


def engine(fitted: Any, intervals: int = 64) -> Any:
    if isinstance(fitted, ql.G2):
        return ql.G2SwaptionEngine(fitted, 7.0, intervals)
    return ql.JamshidianSwaptionEngine(fitted)


def european(market: PeerMarket, fitted: Any, row: Any) -> float:
    swap = market.swap(row, date(row.start), date(row.end))
    option = ql.Swaption(swap, ql.EuropeanExercise(date(row.expiry)))
    option.setPricingEngine(engine(fitted, 2000))
    return float(option.NPV())


def cap(market: PeerMarket, fitted: Any, row: Any, strike: float) -> float:
    """As swaptions of one period, since QuantLib's cap engine ignores the two days of notice."""
    total, index, days = 0.0, market.indices[row.index], ql.Actual360()
    for coupon in map(
        ql.as_floating_rate_coupon, market.swap(row, date(row.start), date(row.end)).floatingLeg()
    ):
        period = ql.Schedule([coupon.accrualStartDate(), coupon.accrualEndDate()], ql.TARGET(), MF)
        swap = ql.VanillaSwap(
            ql.Swap.Payer, row.notional, period, strike, days, period, index, 0.0, days
        )
        option = ql.Swaption(swap, ql.EuropeanExercise(coupon.fixingDate()))
        option.setPricingEngine(engine(fitted))
        total += option.NPV()
    return float(total)


def bermudan(market: PeerMarket, fitted: Any, row: Any, grid: int = 800) -> Any:
    swap = market.swap(row, date(row.start), date(row.end))
    notices = [ql.TARGET().advance(day, -2, ql.Days) for day in list(swap.fixedSchedule())[:-1]]
    option = ql.Swaption(swap, ql.BermudanExercise(notices))
    if isinstance(fitted, ql.G2):
        option.setPricingEngine(ql.FdG2SwaptionEngine(fitted, 50, 60, 60))
    else:
        option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(fitted, grid, grid))
    return option


class CalibratedBermudan:
    """A Bermudan in GSR, whose piecewise vol is fitted to its co-terminals at its own strike."""

    def __init__(self, market: PeerMarket, row: Any, reversion: float, points: int = 64) -> None:
        swap, index = market.swap(row, date(row.start), date(row.end)), market.indices[row.index]
        starts = list(swap.fixedSchedule())[:-1]
        self._notices = [ql.TARGET().advance(day, -2, ql.Days) for day in starts]
        self._market, self._strike = market, row.rate
        vols = [ql.QuoteHandle(ql.SimpleQuote(0.008)) for _ in starts]
        reversions = [ql.QuoteHandle(ql.SimpleQuote(reversion))]
        horizon = (date(row.end) - market.asof) / 365 + 1
        self._model = ql.Gsr(market.discount, self._notices[:-1], vols, reversions, horizon)
        engine = ql.Gaussian1dSwaptionEngine(self._model, points, 7.0, True, False)
        self._quotes = [ql.SimpleQuote(0.008) for _ in starts]
        legs = index, ql.Period("1Y"), BOND_BASIS, ql.Actual360(), market.discount
        error = ql.BlackCalibrationHelper.RelativePriceError, row.rate, 1.0, ql.Normal
        self._helpers = [
            ql.SwaptionHelper(notice, date(row.end), ql.QuoteHandle(quote), *legs, *error)
            for notice, quote in zip(self._notices, self._quotes, strict=True)
        ]
        self._option = ql.Swaption(swap, ql.BermudanExercise(self._notices))
        for instrument in (*self._helpers, self._option):
            instrument.setPricingEngine(engine)

    def NPV(self) -> float:
        """Read the market's vols, calibrate, and price."""
        for k, (notice, quote) in enumerate(zip(self._notices, self._quotes, strict=True)):
            length = ql.Period(len(self._notices) - k, ql.Years)
            quote.setValue(self._market.swaption_vols.volatility(notice, length, self._strike))
        criteria = ql.EndCriteria(200, 20, 1e-10, 1e-10, 1e-10)
        self._model.calibrateVolatilitiesIterative(self._helpers, ql.LevenbergMarquardt(), criteria)
        return float(self._option.NPV())


def callable_bond(
    market: PeerMarket,
    parameters: Mapping[str, float],
    start: str,
    end: str,
    expiry: str,
    rate: float,
) -> float:
    rules = ql.TARGET(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    periods = ql.Schedule(date(start), date(end), ql.Period("1Y"), *rules)
    calls = ql.CallabilitySchedule()
    for day in (d for d in list(periods)[:-1] if d >= date(expiry)):
        calls.append(
            ql.Callability(
                ql.BondPrice(100, ql.BondPrice.Dirty), ql.Callability.Call, ql.TARGET().adjust(day)
            )
        )
    bond = ql.CallableFixedRateBond(
        0, 100, periods, [rate], BOND_BASIS, ql.Following, 100, date(start), calls
    )
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model(market, parameters), 2000))
    return float(bond.NPV())


def helpers(market: PeerMarket, vols: pd.DataFrame) -> list[Any]:
    """ATM swaptions, whose errors are in normal vol. Their quotes join those to bump."""
    found, index = [], market.indices[vols["index"].iloc[0]]
    for row in vols.itertuples():
        market.quotes.append(ql.SimpleQuote(row.quote))
        legs = index, ql.Period("1Y"), BOND_BASIS, ql.Actual360(), market.discount
        error = ql.BlackCalibrationHelper.PriceError, ql.nullDouble(), 1.0, ql.Normal
        terms = ql.Period(row.expiry), ql.Period(row.tenor), ql.QuoteHandle(market.quotes[-1])
        found.append(ql.SwaptionHelper(*terms, *legs, *error))
    return found


def calibrate(fitted: Any, swaptions: list[Any]) -> float:
    """Minimise the squared errors in normal vol, and give their rms."""
    for swaption in swaptions:
        swaption.setPricingEngine(engine(fitted, 16))
    per_vol = [s.volatility().value() / s.marketValue() for s in swaptions]
    criteria = ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8)
    fitted.calibrate(
        swaptions, ql.LevenbergMarquardt(), criteria, ql.NoConstraint(), [w * w for w in per_vol]
    )
    errors = [
        w * (s.modelValue() - s.marketValue()) for s, w in zip(swaptions, per_vol, strict=True)
    ]
    return float(sum(e * e for e in errors) / len(errors)) ** 0.5
