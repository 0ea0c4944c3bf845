"""The forms that ORE's market and fixings files take."""

import numpy as np
import pytest

import jrates
from jrates.errors import InputError, JratesWarning
from jrates.products.booking.indices import IndexCatalogue
from tests.support import pv, trades

SWAP = "IR_SWAP/RATE/EUR/2D/6M/5Y"
CAPS = f"{SWAP} 0.02", *(f"CAPFLOOR/RATE_NVOL/EUR/{n}Y/6M/0/0/0.02 0.00{n + 4}" for n in (1, 3))


@pytest.fixture
def file(tmp_path):
    def write(*lines, date="2026-05-04 ", name="market.txt"):
        (tmp_path / name).write_text("".join(f"{date}{line}\n" for line in lines))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "line",
    [
        *(f"{date} {SWAP} 0.02" for date in ("04.05.2026", "04/05/26", "04-05-2026", "46146")),
        *(f"{date},{SWAP},0.02" for date in ("2026/05/04", "2026.05.04", "04:05:2026")),
        f'Date;Key;Value\n"2026-05-04";"{SWAP}";"0,02"',
        f"20260504\t{SWAP.replace('5Y', '5y')}\t2%",
    ],
)
def test_forms_of_a_line(file, line):
    imported = jrates.import_ore(file(line, date=""))
    assert str(imported.settings["asof"]) == "2026-05-04"
    assert imported.quotes[["tenor", "quote"]].to_numpy().tolist() == [["5Y", "0.02"]]


def test_a_comma_that_may_separate_thousands_is_refused(file):
    with pytest.raises(InputError, match="row 2"):
        jrates.import_ore(file(f"{SWAP} 0,02", "FXFWD/RATE/EUR/USD/9Y 1,300"))


def test_fixings_of_swap_rates_and_of_the_last_century(file):
    fixings = file("03.01.80 EUR-CMS-10Y 0.03", "03.01.81 EUR-CMS-2Y 0.04", date="", name="f.txt")
    found = jrates.import_ore(file(f"{SWAP} 0.02"), fixings).fixings
    assert found[["index", "date"]].to_numpy().tolist() == [
        ["EUR-CMS-10Y", "2080-01-03"],
        ["EUR-CMS-2Y", "1981-01-03"],
    ]


def test_curves_given_point_by_point(file):
    imported = jrates.import_ore(
        file(
            "ZERO/RATE/USD/USD-SOFR/A360/2M 0.04",
            "DISCOUNT/RATE/EUR/EUR1D/2027-05-04 0.98",
            "ZERO/RATE/EUR/EUR-ESTER/A365/3Y 0.02",
            "DISCOUNT/RATE/EUR/EUR6M/1Y 0.97",
            "ZERO/RATE/EUR/BANK_BORROW/A365/1Y 0.03",
            f"{SWAP} 0.02",
        )
    )
    curves = imported.market().curves
    assert curves["USD-SOFR"].discount("2026-07-06") == pytest.approx(np.exp(-0.04 * 63 / 360))
    assert imported.quotes["tenor"].tolist() == ["2027-05-04", "5Y", "2026-07-06"]
    assert curves["EUR-ESTR"].discount("2027-05-04") == pytest.approx(0.98)
    assert imported.skipped["reason"].tolist() == [
        "the DISCOUNT quotes of EUR1D set EUR-ESTR instead",
        "market quotes set EUR-EURIBOR-6M instead",
        "the name of its curve, BANK_BORROW, tells no built-in index",
    ]


def test_other_names_for_keys_and_contracts(file):
    imported = jrates.import_ore(
        file(
            "IR_SWAP/RATE/EUR/2D/1D/10D 0.02",
            "FX_SPOT/RATE/EUR/USD 1.1",
            "FX/RATE/EUR/USD 1.2",
            "FX_FWD/RATE/EUR/USD/6M 90",
            "OI_FUTURE/PRICE/USD/2026-08/XCBT:41/1M 96",
            "OI_FUTURE/PRICE/USD/2026-12/LIFFE:SF3/3M 96",
            "OI_FUTURE/PRICE/USD/2026-09/XCME:77/1M 96",
            "SWAPTION/RATE_GVOL/EUR/1Y/2Y/ATM 0.3",
        )
    )
    assert (imported.quotes["curve"] + " " + imported.quotes["tenor"]).tolist() == [
        "EUR-ESTR 10BD",
        "EUR-IN-USD 6M",
        "EUR/USD ",
        "USD-FEDFUNDS 1M",
        "USD-SOFR 3M",
    ]
    assert imported.vols["vol_type"].tolist() == ["lognormal"]
    assert imported.skipped["row"].tolist() == [3, 7]


def test_when_no_curve_can_be_taken_the_error_is_about_curves(file):
    swaps = (f"IR_SWAP/RATE/THB/2D/6M/{n}Y 0.02" for n in (1, 2, 3))
    vols = (f"SWAPTION/RATE_NVOL/THB/{n}Y/1Y/ATM 0.01" for n in range(1, 9))
    with pytest.raises(InputError) as caught:
        jrates.import_ore(file(*swaps, *vols, "EQUITY/PRICE/ACME/USD 9"))
    assert [fault.cause for fault in caught.value.faults] == [
        "no rate quote can be taken",
        "jrates has no built-in THB index of tenor 6M (and 2 more alike)",
    ]


def test_cap_vols_are_flat_only_with_a_word(file, cli):
    with pytest.warns(JratesWarning, match="--cap-vols"):
        jrates.import_ore(file(*CAPS))
    assert cli("import", file(*CAPS), "--cap-vols", "flat").stderr == ""
    with pytest.raises(InputError, match="flat, optionlet"):
        jrates.import_ore(file(*CAPS), cap_vols="spot")


def test_an_optionlet_vol_prices_the_last_caplet_of_its_cap(file):
    fixed = "CAPFLOOR/RATE_NVOL/EUR/6M/6M/0/0/0.02 0.004"
    imported = jrates.import_ore(file(*CAPS, fixed), cap_vols="optionlet")
    assert "no whole caplet" in imported.skipped["reason"].item()
    caplet = trades(type="cap", direction="", start="2028-11-06", end="2029-05-06", rate=0.02)
    alone = jrates.import_ore(file(CAPS[0], CAPS[2]), cap_vols="flat").market()
    assert pv(caplet, imported.market()) == pytest.approx(pv(caplet, alone), rel=1e-9)


def test_indices_are_not_sought_again_for_every_line(file, monkeypatch):
    caps = (f"CAPFLOOR/RATE_NVOL/EUR/{n}Y/6M/0/0/0.0{k} 0.01" for n in range(1, 21) for k in "123")
    fixings = file(*(f"2026-03-{day} THB-THOR 0.02" for day in range(10, 30)), date="", name="f")
    sought, name = [], IndexCatalogue.name
    monkeypatch.setattr(
        IndexCatalogue, "name", lambda c, text: sought.append(text) or name(c, text)
    )
    jrates.import_ore(file(CAPS[0], *caps), fixings, cap_vols="flat")
    assert sought.count("THB-THOR") == 1
    assert sought.count("GBP-SONIA") < 20
