"""Tables as screens and workbooks lay them out give what the plain table does."""

import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import jrates
from jrates.io.inputs.credit import read_collateral, read_credit
from jrates.io.inputs.quotes import read_quotes
from jrates.io.inputs.risk import read_risk
from jrates.io.inputs.trades import read_trades
from jrates.io.inputs.vols import read_vols
from tests.io import readers
from tests.support import SOFR

HEADER = ["id", "book", "type", "index", "direction", "notional", "start", "end", "rate"]
ROWS = [
    ["A", "flow", "swap", SOFR, "pay", 25_000_000, "2027-03-15", "5Y", 0.03],
    ["B", "flow", "swap", SOFR, "receive", 40_000_000, "2027-03-15", "7Y", 0.035],
]
BOOK = readers.trades(pd.DataFrame(ROWS, columns=HEADER))
NORMAL = {"index": SOFR, "vol_type": "normal", "unit": "bp"}


@pytest.fixture
def saved(tmp_path):
    """Save sheets of rows, after `edit` has changed the first."""

    def save(edit=lambda sheet: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in (sheets or {"Sheet": [HEADER, *ROWS]}).items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        edit(book.worksheets[0])
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def nodes(source, **defaults):
    """Each vol in bp, by its expiry, tenor, strike in bp and whether that is an offset."""
    read, faults = read_vols(source, readers.CATALOGUE, NORMAL | defaults)
    faults.raise_if_any()
    keys = zip(
        read.expiry_label, read.tenor_label, np.round(read.strike * 1e4), read.relative, strict=True
    )
    return dict(zip(keys, np.round(read.quoted * 1e4, 9), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "Term,Market Rate\n1 YR,5.12\n10 YR,4.1\n",
        "Term,Unit,Bid,Ask\n1,YR,5.11,5.13\n10,YR,4.09,4.11\n",
        "USD SOFR curve\n\nTenor;Mid\n1Y;5,12\n10Y;4,10\n",
    ],
)
def test_a_pasted_curve_takes_the_rest_from_the_settings(file, text):
    defaults = {"curve": "SOFR", "instrument": "ois", "unit": "pct"}
    asof = np.datetime64("2024-06-10")
    read, faults = read_quotes(file(text), readers.CATALOGUE, asof, defaults)
    faults.raise_if_any()
    assert [*read.curve, *read.trades.end.months] == [SOFR, SOFR, 12, 120]
    np.testing.assert_allclose(read.quoted, [0.0512, 0.041], rtol=1e-14)


def test_a_pasted_curve_without_those_settings_is_told_of_them(file):
    with pytest.raises(jrates.InputError, match=r'set curve = "USD-SOFR" under \[quotes\]'):
        readers.quotes(file("Term,Market Rate\n1Y,5.12%\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Expiry,Tenor,-50bps,ATM,50bps\n1Y,5Y,97,95,99\n",
        "Expiry,Tenor,ATM-50bp,ATM,ATM+50bp\n1Y,5Y,97,95,99\n",
        "id,-0.5%,0,+0.5%\n1Yx5Y,97,95,99\n",
        "instrument,expiry,tenor,strike,vol\n"
        "swaption,1Y,5Y,-50bp,97\nswaption,1Y,5Y,ATM,95\nswaption,1Y,5Y,+50bp,99\n",
        "instrument,expiry,tenor,offset (bp),vol\n"
        "swaption,1Y,5Y,-50,97\nswaption,1Y,5Y,0,95\nswaption,1Y,5Y,50,99\n",
    ],
)
def test_a_smile_by_offsets(file, text):
    expected = {("1Y", "5Y", k, True): vol for k, vol in ((-50, 97), (0, 95), (50, 99))}
    assert nodes(file(text)) == expected


def test_a_cap_surface_with_a_column_for_each_strike(file):
    found = nodes(file("Maturity,ATM,2%,4.5%\n2Y,90,95,\n5Y,91,96,99\n"), instrument="cap")
    assert found == {
        ("", "2Y", 0, True): 90,
        ("", "2Y", 200, False): 95,
        ("", "5Y", 0, True): 91,
        ("", "5Y", 200, False): 96,
        ("", "5Y", 450, False): 99,
    }


@pytest.mark.parametrize("corner", ["Swap Tenor", "tenor", r"Tenor\Expiry"])
def test_a_corner_may_say_that_the_grid_is_transposed(file, corner):
    upright = nodes(file("expiry,2Y,10Y\n1Y,95,88\n5Y,90,82\n"))
    assert nodes(file(f"{corner},1Y,5Y\n2Y,95,90\n10Y,88,82\n")) == upright


def test_sheets_of_trades_are_one_book_unless_they_repeat_ids(saved):
    path = saved(Swaps=[HEADER, ROWS[0]], More=[HEADER[::-1], ROWS[1][::-1]])
    with pytest.warns(jrates.JratesWarning, match="sheets Swaps, More as one table"):
        assert readers.trades(path) == BOOK
    assert readers.trades(f"{path}#*") == readers.trades(f"{path}#Swaps,More") == BOOK
    with pytest.warns(jrates.JratesWarning, match="sheet Today, and left out Before"):
        assert readers.trades(saved(Today=[HEADER, *ROWS], Before=[HEADER, ROWS[0]])) == BOOK


def merged(sheet):
    sheet.merge_cells("B2:B3")
    sheet.merge_cells("G2:G3")


def in_1904(sheet):
    sheet.parent.epoch = CALENDAR_MAC_1904
    sheet["G2"] = sheet["G3"] = (dt.date(2027, 3, 15) - dt.date(1904, 1, 1)).days


def in_millions(sheet, row=1):
    sheet["F2"], sheet["F3"] = 25, 40
    sheet.insert_rows(row)
    sheet.cell(row, 6, "in millions")


def formatted(sheet):
    for cell, millions in (("F2", 25), ("F3", 40)):
        sheet[cell], sheet[cell].number_format = millions, '0"mm"'


def shown_in_millions(sheet):
    sheet["F2"].number_format = sheet["F3"].number_format = '#,##0.0,,"m"'


@pytest.mark.parametrize(
    "edit",
    [merged, in_1904, in_millions, lambda s: in_millions(s, 2), formatted, shown_in_millions],
)
def test_a_workbook_is_read_as_it_looks(saved, edit):
    assert readers.trades(saved(edit)) == BOOK


def test_a_unit_in_a_title_is_not_passed_over(file):
    text = "All amounts in USD millions\nid,type,index,direction,notional,end,rate\n"
    with pytest.warns(jrates.JratesWarning, match="is not applied to 'notional'"):
        readers.trades(file(text + "A,swap,SOFR,pay,25,5Y,3%\n"))


def test_a_formula_that_was_never_calculated_is_refused_though_saved_as_zero(saved):
    path, data = saved(lambda sheet: sheet.cell(2, 9, "=0.01+0.02")), io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(data, "w") as new:
        for name in old.namelist():
            text = old.read(name)
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                text = text.replace(empty, b"<v>0</v>")
            new.writestr(name, text)
        assert b"<v>0</v>" in new.read("xl/worksheets/sheet1.xml")
    path.write_bytes(data.getvalue())
    with pytest.raises(jrates.InputError, match=r"formula in I2 .* never calculated"):
        readers.trades(path)


@pytest.mark.parametrize(
    ("row", "what"),
    [("Total,,,,,65000000,,,", "total"), ("Source: middle office,,,,,,,,", "remark")],
)
def test_totals_and_remarks_are_named_and_left_out(file, row, what):
    text = pd.DataFrame(ROWS, columns=HEADER).to_csv(index=False)
    with pytest.warns(jrates.JratesWarning, match=f"row 4.*left out, as a {what}"):
        assert readers.trades(file(f"{text}{row}\n")) == BOOK


def test_a_trade_whose_id_is_total_is_kept():
    table = pd.DataFrame(ROWS, columns=HEADER).assign(id=["A", "Total"])
    assert readers.trades(table)[1:] == BOOK[1:]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("scenario,A-1Y,A-2Y\nup,0.0025,0.001\n", "every move is under 0.1 bp"),
        ("scenario,A-1Y,note\nup,10,as in 2008\n", "ignored the column 'note'"),
        ("scenario,A-1Y\nup,10\nmore,20\nTotal,30\n", "left out, as a total"),
    ],
)
def test_doubts_of_scenarios(file, text, warning):
    with pytest.warns(jrates.JratesWarning, match=warning):
        names, _ = readers.scenarios(file(text))
    assert "Total" not in names


def test_credit_and_collateral_follow_the_same_rule(file):
    text = "Counterparty,Tenor,CDS,Recovery Rate\nBank,5Y,1%,40%\nBANK,10Y,2%,40%\nself,,1%,40%\n"
    with pytest.warns(jrates.JratesWarning, match="'BANK' is kept apart from 'Bank'"):
        assert read_credit(file(text)).spread.tolist() == [0.01, 0.02, 0.01]
    with pytest.warns(jrates.JratesWarning, match="ignored the column 'Rounding'"):
        terms = read_collateral(
            file("Netting Set,Threshold Amount,MTA,Rounding\nN,50m,250k,10k\n"), np.array(["N"])
        )
    assert terms.loc["N", ["threshold", "minimum_transfer"]].tolist() == [5e7, 2.5e5]


def pasted(path, **defaults):
    said = {"curve": SOFR, "instrument": "ois", "unit": "pct"} | defaults
    read, faults = read_quotes(path, readers.CATALOGUE, np.datetime64("2026-12-15"), said)
    faults.raise_if_any()
    return read


@pytest.mark.parametrize("title", ["(USD 000s)", "Amounts in $'000", '"x 1,000"', "EUR mm"])
def test_a_unit_in_the_first_cell_of_a_title_is_warned_of(file, title):
    with pytest.warns(jrates.JratesWarning, match="stands over the table"):
        readers.trades(file(f"{title}\n" + pd.DataFrame(ROWS, columns=HEADER).to_csv(index=False)))


def test_thousands_in_a_header_are_applied():
    table = pd.DataFrame(ROWS, columns=HEADER)
    table["Notional ('000)"] = table.pop("notional") / 1000
    assert readers.trades(table) == BOOK


def test_the_title_of_a_leg_reaches_over_the_columns_to_its_right(file):
    text = (
        ",,,,Fixed Leg,,Floating Leg,\nid,type,notional,end,Rate,Pay/Rec,Index,Day Count\n"
        "A,swap,1m,5Y,3%,Pay,SOFR,ACT/365F\n"
    )
    read, faults = read_trades(file(text), readers.CATALOGUE)
    faults.raise_if_any()
    assert [name for name, _ in read.batch_keys[0].overrides] == ["float_day_count"]


def test_the_side_of_the_floating_leg_is_not_taken_for_the_fixed_legs(file):
    text = ",,,,,Floating Leg,\nid,type,notional,end,rate,Index,Side\nA,swap,1m,5Y,3%,SOFR,Pay\n"
    with (
        pytest.warns(jrates.JratesWarning, match="under 'Floating Leg'.*Side=remark"),
        pytest.raises(jrates.InputError, match="direction"),
    ):
        readers.trades(file(text))


def test_a_sheet_of_trades_under_unknown_headers_is_named(saved):
    other = [["Ticket", "Kind", "Underlying", "Size", "Final"], ["C", "cap", SOFR, 1e6, "5Y"]]
    with pytest.warns(jrates.JratesWarning, match="left out Caps"):
        assert readers.trades(saved(Swaps=[HEADER, *ROWS], Caps=other)) == BOOK


@pytest.mark.parametrize(
    "text",
    [
        "Contract\tPrice\nH27\t96.505\nM27\t96.555\n",
        "Contract;Price\nH27;96,505\nM27;96,555\n",
        "Contract,Price,Rate\nH27,96.505,3.495\nM27,96.555,3.445\n",
        "Contract Month,Rate (%),Settlement Price\nH27,3.495,96.505\nM27,3.445,96.555\n",
    ],
)
def test_a_strip_of_futures(file, text):
    assert pasted(file(text), instrument="future").quoted.tolist() == [96.505, 96.555]


def test_fras_by_their_names_and_tenors_in_the_unit_of_their_header(file):
    fras = pasted(file("Term,Rate\n1x7,2.1\n3M X 9M,2.2\n"), curve="6M Euribor", instrument="fra")
    assert [fras.trades.start.months.tolist(), fras.trades.end.months.tolist()] == [[1, 3], [6, 6]]
    assert pasted(file("Tenor (Years),Rate\n0.5,3\n5,3\n")).trades.end.months.tolist() == [6, 60]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("SOFR curve as of 30-Nov-2026\nTerm,Rate\n1Y,3.4\n", "2026-11-30, but the market's"),
        ("Curve Date,11/30/2026\n\nTerm,Rate\n1Y,3.4\n", "2026-11-30, but the market's"),
        ("Term,Bid,Ask,Mid\n1Y,3.45,3.47,3.86\n", "far outside its bid"),
    ],
)
def test_what_a_pasted_curve_contradicts_is_warned_of(file, text, warning):
    with pytest.warns(jrates.JratesWarning, match=warning):
        pasted(file(text))


def test_a_title_with_the_markets_own_date_is_accepted(file):
    pasted(file("As of Dec 15, 2026 17:00\nTerm,Rate\n1Y,3.4\n"))


def test_a_missing_column_does_not_also_make_ids_repeat(file):
    with pytest.warns(jrates.JratesWarning), pytest.raises(jrates.InputError) as refusal:
        pasted(file("Laufzeit,Rate\n1Y,3.4\n5Y,3.5\n"))
    assert len(refusal.value.faults) == 1


def test_grids_whose_axes_are_named_over_them_or_not_at_all(file):
    def nodes(source):
        read, faults = read_vols(source, readers.CATALOGUE, NORMAL)
        faults.raise_if_any()
        return sorted(zip(read.trades.id, read.quoted, strict=True))

    grid = pd.DataFrame([[80, 90], [85, 95]], index=["1Y", "5Y"], columns=["2Y", "10Y"])
    expected = nodes(grid.rename_axis(index="expiry"))
    assert nodes(grid) == nodes(grid.T.rename_axis(columns="expiry")) == expected
    assert nodes(file(",Option Expiry,\n" + grid.T.to_csv())) == expected
    assert nodes(file(grid.to_csv(index_label="Opt\\Swap"))) == expected


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("expiry,tenor,-1%,ATM,1%\n1Y,5Y,95,90,94\n", "look like offsets"),
        ("expiry,tenor,-100bp,ATM,+100bp\n1Y,5Y,5.2,90,4.1\n", "not its spread over ATM"),
        ("expiry,2Y,5Y\n1Y,0.009,0.0085\n", "implausibly low"),
        ("expiry,2Y,5Y\n1Y,5.7,5.5\n", "implausibly low"),
    ],
)
def test_vols_that_are_likely_to_mean_something_else_are_doubted(file, text, warning):
    with pytest.warns(jrates.JratesWarning, match=warning):
        readers.vols(file(text), **NORMAL)


def test_a_table_of_deltas_is_read_back_as_risk_with_no_warning():
    row = {"group": "total", "currency": "USD", "quote_id": "A", "delta": 5.0, "curve": SOFR}
    assert read_risk(pd.DataFrame([row]), ["A"])[1].tolist() == [[5.0]]


def test_the_hint_for_a_header_names_the_nearest_column():
    terms = pd.DataFrame({"netting_set": ["Bank"], "Threshold (USD)": [1e6]})
    with pytest.warns(jrates.JratesWarning, match="did you mean 'threshold'"):
        read_collateral(terms, np.array(["Bank"], object))


def test_a_pasted_table_of_credit(file):
    text = "```\nname,spread,Recovery (%)\n,-,-\nBank,1%,0.4\nself,1%,0.4\nTotal,2%,\n```\n"
    with pytest.warns(jrates.JratesWarning) as given:
        assert read_credit(file(text)).name.tolist() == ["Bank", "self"]
    assert "look like decimals" in str(given[-1].message)
    terms = read_collateral(file("netting_set,threshold\nN,Unlimited\n"), np.array(["N"]))
    assert terms["threshold"]["N"] > 1e15
