import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jrates.dates import FIRST_DATE, LAST_DATE, calendar

ALL_DAYS = np.arange(FIRST_DATE, LAST_DATE + np.timedelta64(1, "D"))


@pytest.fixture(scope="module")
def their_days(oracle):
    return oracle.theirs(ALL_DAYS)


def test_every_calendar_equals_quantlib_on_every_day(oracle, their_days):
    for name, theirs in oracle.calendars.items():
        expected = list(map(theirs.isBusinessDay, their_days))
        differing = ALL_DAYS[calendar(name).is_business_day(ALL_DAYS) != expected]
        assert differing.tolist() == [], name


def test_sofr_never_fixes_on_good_friday_even_if_bonds_trade():
    good_fridays = ["2021-04-02", "2023-04-07", "2028-04-14"]
    assert not calendar("US-SOFR").is_business_day(good_fridays).any()
    assert_array_equal(calendar("SIFMA").is_business_day(good_fridays), [True, True, False])
