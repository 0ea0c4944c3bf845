import numpy as np
import pytest
import QuantLib as ql

import jrates
from benchmarks import peer, workloads
from tests.support import ASOF, SIX, SOFR, pv, trades


@pytest.mark.parametrize("start", ["2024-10-15", "2025-06-12", "2027-01-31"])
def test_caps_floors_and_collars_equal_quantlibs(atm, start):
    theirs = peer.PeerMarket(ASOF, workloads.eur_quotes(), workloads.fixing_table())
    rolls = ql.TARGET(), peer.MF, peer.MF, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(peer.date(start), peer.date("2034-04-15"), ql.Period("6M"), *rolls)
    leg = ql.IborLeg([1e8], schedule, theirs.indices[SIX], ql.Actual360(), spreads=[0.001])
    options = [ql.Cap(leg, [0.03]), ql.Floor(leg, [0.03]), ql.Collar(leg, [0.03], [-0.002])]
    vol = ql.QuoteHandle(ql.SimpleQuote(0.009))
    for option in options:
        option.setPricingEngine(ql.BachelierCapFloorEngine(theirs.discount, vol))

    kinds = {"type": "cap"}, {"type": "floor"}, {"type": "collar", "floor_rate": -0.002}
    book = trades(*kinds, start=start, end="2034-04-15", spread=0.001)
    np.testing.assert_allclose(pv(book, atm), peer.values(options), atol=1e-3)


def test_a_spot_cap_on_a_term_rate_omits_its_first_period(atm):
    book = trades({}, {"first_period": "true"}, {"start": "1Y", "end": "4Y"}, type="cap")
    flows = jrates.cash_flows(book, atm)
    assert flows.groupby("trade_id").size().tolist() == [19, 20, 8]
    np.testing.assert_allclose(flows.groupby("trade_id")["pv"].sum(), pv(book, atm))


def test_a_cap_less_a_floor_is_a_swap(smiles):
    swap = {"type": "swap", "fixed_frequency": "3M", "float_frequency": "3M"}
    book = trades(
        {"type": "cap"}, {"type": "floor"}, swap, index=SOFR, start="2025-01-15", end="4Y"
    )
    cap, floor, payer = pv(book, smiles)
    assert cap - floor == pytest.approx(payer, abs=1e-6)


@pytest.mark.parametrize(
    ("strike", "step", "within"),
    [(0.035, 1e-6, 1e-7), (0.04, 1e-8, 1e-6)],
    ids=["between", "quoted"],
)
def test_a_digital_is_the_limit_of_a_call_spread_on_the_smile(smiles, strike, step, within):
    """A spread across a quoted strike errs by its width, so it is narrow, and rounding shows."""
    rows = [{"type": "cap", "rate": strike + h} for h in (-step, step)]
    rows += [{"type": kind, "payout": 0.01} for kind in ("digital_cap", "digital_floor")]
    values = jrates.price(trades(*rows, index=SOFR, end="4Y", rate=strike), smiles)
    low, high, above, below = values["pv"]
    assert above == pytest.approx(0.01 * (low - high) / (2 * step), rel=within)
    assert above + below == pytest.approx(1e6 * values["annuity"][2], rel=1e-12)


@pytest.mark.parametrize("start", ["2025-04-15", "2025-08-15"])
def test_an_overnight_caplet_equals_a_simulation_of_its_daily_rates(smiles, start):
    """The rate of each day to come is its forward plus a Brownian motion."""
    book = trades(type="cap", index=SOFR, start=start, end="3M", rate="ATM")
    (flow,) = jrates.cash_flows(book, smiles).itertuples()
    first, last = (
        (day - np.datetime64(ASOF)).days for day in (flow.accrual_start, flow.accrual_end)
    )
    steps = np.random.default_rng(0).normal(0, flow.vol / np.sqrt(365), (100_000, last))
    midday = (np.cumsum(steps, axis=1) - steps / 2)[:, max(first, 0) :]
    payoff = np.abs(midday.sum(axis=1) / (last - first)) / 2 * 1e8 * flow.year_fraction
    assert flow.amount == pytest.approx(payoff.mean(), abs=3 * payoff.std() / np.sqrt(len(payoff)))
