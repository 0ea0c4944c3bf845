"""The same markets and trades in QuantLib, set up for speed. It shares no code with jrates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import QuantLib as ql

MF = ql.ModifiedFollowing
BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)


class Convention(NamedTuple):
    make: Callable[[Any], Any]
    payment_lag: int = 0
    fixed_frequency: int = ql.Annual
    fixed_day_count: Any = None
    calendar: Any = None
    spot: int = 2


def _overnight(name: str, currency: Any, calendar: Any, day_count: Any) -> Callable[[Any], Any]:
    return lambda curve: ql.OvernightIndex(name, 0, currency, calendar, day_count, curve)


def _stibor(curve: Any) -> Any:
    terms = ql.Period("3M"), 2, ql.SEKCurrency(), ql.Sweden(), MF, True, ql.Actual360()
    return ql.IborIndex("Stibor", *terms, curve)


_NEW_YORK = ql.UnitedStates(ql.UnitedStates.LiborImpact)
CATALOGUE = {
    "USD-SOFR": Convention(ql.Sofr, 2),
    "USD-FEDFUNDS": Convention(ql.FedFunds, 2),
    "EUR-ESTR": Convention(ql.Estr, 1),
    "EUR-EONIA": Convention(ql.Eonia, 1),
    "GBP-SONIA": Convention(ql.Sonia, spot=0),
    "JPY-TONA": Convention(
        _overnight("Tona", ql.JPYCurrency(), ql.Japan(), ql.Actual365Fixed()), 2
    ),
    "CHF-SARON": Convention(
        _overnight("Saron", ql.CHFCurrency(), ql.Switzerland(), ql.Actual360()), 2
    ),
    "EUR-EURIBOR-1M": Convention(ql.Euribor1M, fixed_day_count=BOND_BASIS),
    "EUR-EURIBOR-3M": Convention(ql.Euribor3M, fixed_day_count=BOND_BASIS),
    "EUR-EURIBOR-6M": Convention(ql.Euribor6M, fixed_day_count=BOND_BASIS),
    "EUR-EURIBOR-12M": Convention(ql.Euribor1Y, fixed_day_count=BOND_BASIS),
    "SEK-STIBOR-3M": Convention(_stibor, fixed_day_count=BOND_BASIS),
    "GBP-LIBOR-6M": Convention(
        lambda curve: ql.GBPLibor(ql.Period("6M"), curve), fixed_frequency=ql.Semiannual, spot=0
    ),
    "USD-LIBOR-3M": Convention(
        lambda curve: ql.USDLibor(ql.Period("3M"), curve),
        fixed_frequency=ql.Semiannual,
        fixed_day_count=BOND_BASIS,
        calendar=ql.JointCalendar(ql.UnitedKingdom(), _NEW_YORK),
    ),
}

_SETTLEMENTS = {
    "physical": (),
    "par_yield": (ql.Settlement.Cash, ql.Settlement.ParYieldCurve),
    "collateralised_cash": (ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice),
}


def date(text: Any) -> Any:
    return ql.DateParser.parseISO(str(text)[:10])


class PeerMarket:
    """Bootstrapped curves of one currency. The first one quoted discounts."""

    def __init__(
        self,
        asof: str,
        quotes: pd.DataFrame,
        fixings: pd.DataFrame | None = None,
        interpolation: str = "log_linear",
    ) -> None:
        self.asof = ql.Settings.instance().evaluationDate = date(asof)
        ql.IborCoupon.createIndexedCoupons()
        ql.IndexManager.instance().clearHistories()
        names = list(dict.fromkeys(quotes["curve"]))
        self.handles = {name: ql.RelinkableYieldTermStructureHandle() for name in names}
        self.indices = {name: CATALOGUE[name].make(self.handles[name]) for name in names}
        self.discount = self.handles[names[0]]
        self.engine = ql.DiscountingSwapEngine(self.discount)
        self.quotes = [ql.SimpleQuote(value) for value in quotes["quote"]]

        build = {"log_linear": ql.PiecewiseLogLinearDiscount, "linear_zero": ql.PiecewiseLinearZero}
        self.curves = {}
        for name in names:
            discount = ql.YieldTermStructureHandle() if name == names[0] else self.discount
            helpers = [
                self._helper(row, ql.QuoteHandle(quote), discount)
                for row, quote in zip(quotes.itertuples(), self.quotes, strict=True)
                if row.curve == name
            ]
            bootstrap = ql.IterativeBootstrap(1e-14)
            curve = build[interpolation](self.asof, helpers, ql.Actual365Fixed(), bootstrap)
            curve.enableExtrapolation()
            self.curves[name] = curve
            self.handles[name].linkTo(curve)
        if fixings is not None:
            self.add_fixings(fixings)

    def add_fixings(self, fixings: pd.DataFrame) -> None:
        for name, index in self.indices.items():
            ours = fixings[fixings["index"] == name]
            pairs = zip(map(date, ours["date"]), ours["rate"], strict=True)
            valid = [(day, rate) for day, rate in pairs if index.isValidFixingDate(day)]
            index.addFixings([day for day, _ in valid], [rate for _, rate in valid])

    def add_swaption_vols(self, vols: pd.DataFrame) -> None:
        """A matrix of ATM normal vols, in rows of one expiry. They join the quotes to bump."""
        expiries, tenors = ([*map(ql.Period, vols[axis].unique())] for axis in ("expiry", "tenor"))
        quotes = [ql.SimpleQuote(value) for value in vols["quote"]]
        handles = [ql.QuoteHandle(quote) for quote in quotes]
        rows = [handles[k : k + len(tenors)] for k in range(0, len(handles), len(tenors))]
        axes = self.calendar(vols["index"].iloc[0]), MF, expiries, tenors
        matrix = ql.SwaptionVolatilityMatrix(*axes, rows, ql.Actual365Fixed(), True, ql.Normal)
        matrix.enableExtrapolation()
        self.swaption_vols = ql.SwaptionVolatilityStructureHandle(matrix)
        self.swaption_engine = ql.BachelierSwaptionEngine(self.discount, self.swaption_vols)
        self.quotes += quotes

    def move(self, levels: Any) -> None:
        """Set the rate quotes, and solve the curves again."""
        for quote, level in zip(self.quotes, levels, strict=False):
            quote.setValue(level)
        for curve in self.curves.values():
            curve.discount(1.0)

    def freeze(self) -> None:
        """Hold the curves where they are, so that a fixing of today does not move them."""
        for curve in self.curves.values():
            curve.nodes()
            curve.freeze()

    def calendar(self, name: str) -> Any:
        return CATALOGUE[name].calendar or self.indices[name].fixingCalendar()

    def _helper(self, row: Any, quote: Any, discount: Any) -> Any:
        index, convention = self.indices[row.curve], CATALOGUE[row.curve]
        calendar, tenor = self.calendar(row.curve), ql.Period(row.tenor)
        if row.instrument == "deposit":
            return ql.DepositRateHelper(quote, index)
        if row.instrument == "fra":
            return ql.FraRateHelper(quote, ql.Period(row.start), index)
        spot = calendar.advance(self.asof, convention.spot, ql.Days)
        month_end = calendar.isEndOfMonth(spot) and tenor.units() != ql.Weeks
        if row.instrument == "ois":
            return ql.OISRateHelper(
                convention.spot,
                tenor,
                quote,
                index,
                discount,
                telescopicValueDates=True,
                paymentLag=convention.payment_lag,
                endOfMonth=month_end,
            )
        fixed = convention.fixed_frequency, MF, convention.fixed_day_count or index.dayCounter()
        unused = ql.QuoteHandle(), ql.Period(0, ql.Days)
        pillar = ql.Pillar.LastRelevantDate, ql.Date()
        return ql.SwapRateHelper(
            quote,
            tenor,
            calendar,
            *fixed,
            index,
            *unused,
            discount,
            convention.spot,
            *pillar,
            month_end,
        )

    def trade(self, row: Any) -> Any:
        """A swap, an FRA or a swaption bought, from a row with explicit dates."""
        index, start = self.indices[row.index], date(row.start)
        if row.type == "fra":
            side = ql.Position.Long if row.direction == "pay" else ql.Position.Short
            start = self.calendar(row.index).adjust(start, MF)
            return ql.ForwardRateAgreement(
                index, start, side, row.rate, row.notional, self.discount
            )
        swap = self.swap(row, start, date(row.end))
        if row.type == "swap":
            swap.setPricingEngine(self.engine)
            return swap
        settlement = _SETTLEMENTS[getattr(row, "settlement", "physical")]
        option = ql.Swaption(swap, ql.EuropeanExercise(date(row.expiry)), *settlement)
        option.setPricingEngine(self.swaption_engine)
        return option

    def swap(self, row: Any, start: Any, end: Any) -> Any:
        index, convention = self.indices[row.index], CATALOGUE[row.index]
        calendar = self.calendar(row.index)
        back = getattr(row, "stub", "") == "short_back"
        rule = ql.DateGeneration.Forward if back else ql.DateGeneration.Backward

        def schedule(period: Any) -> Any:
            return ql.Schedule(start, end, period, calendar, MF, MF, rule, False)

        side = ql.Swap.Payer if row.direction == "pay" else ql.Swap.Receiver
        day_count = convention.fixed_day_count or index.dayCounter()
        fixed = side, row.notional, schedule(ql.Period(convention.fixed_frequency)), row.rate
        if index.tenor() == ql.Period(1, ql.Days):
            payment = convention.payment_lag, ql.Following, calendar
            return ql.OvernightIndexedSwap(*fixed, day_count, index, row.spread, *payment, True)
        floating = schedule(index.tenor()), index, row.spread, index.dayCounter()
        return ql.VanillaSwap(*fixed, day_count, *floating)

    def book(self, trades: pd.DataFrame) -> list[Any]:
        return [self.trade(row) for row in trades.itertuples(index=False)]

    def ladders(self, book: list[Any], bump: float = 1e-7, central: bool = False) -> np.ndarray:
        """Each trade's change in value per basis point of each quote, by bumps and rebuilds."""
        base, columns = values(book), []
        for quote in self.quotes:
            level = quote.value()
            quote.setValue(level + bump)
            change = values(book) - base
            if central:
                quote.setValue(level - bump)
                change = (change - (values(book) - base)) / 2
            quote.setValue(level)
            columns.append(change * 1e-4 / bump)
        return np.transpose(columns)


def values(book: list[Any]) -> np.ndarray:
    return np.array([trade.NPV() for trade in book])
