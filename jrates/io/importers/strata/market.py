"""From Strata's quotes, curve nodes, zero curves, groups and fixings to a market's tables."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jrates.dates import Tenor, next_imm_date, third_wednesday
from jrates.errors import InputError
from jrates.io.importers.draft import Draft, Origin, Row, RowCells, after, imm_code
from jrates.io.importers.strata.conventions import fixed_float, is_averaged
from jrates.io.importers.strata.files import HEADERS, parse_date, parse_value, period, take

_TYPES = {
    "TERMDEPOSIT": "DEP",
    "IBORFIXINGDEPOSIT": "FIX",
    "IBORFUTURE": "IFU",
    "FIXEDOVERNIGHTSWAP": "OIS",
    "FIXEDIBORSWAP": "IRS",
    "IBORIBORSWAP": "BAS",
    "THREELEGBASISSWAP": "BS3",
    "OVERNIGHTIBORBASISSWAP": "ONI",
    "XCCYIBORIBORSWAP": "XCS",
    "FXSWAP": "FXS",
}
_TWO_INDICES = {
    "BAS": r"(\w{3})-(\w+-\d+M)-()(\w+-\d+M)",
    "BS3": r"(\w{3})-FIXED-1Y-(\w+-\d+M)-()(\w+-\d+M)",
    "ONI": r"(\w{3})-(.+?)-(?:AA|OIS-\d+[MY])-()(\w+-\d+M)",
    "XCS": r"(\w{3})-(\w+-\d+M)-(\w{3})-(\w+-\d+M)",
    "XCO": r"(\w{3})-(\w+)-3M-(\w{3})-(\w+)-3M",
}
"""The names of conventions between two indices, by type of node. The groups are a currency, its
index, the second currency if there is one, and the second index."""
_ALSO_READ = {
    "nodes": "label|symbology|field name|date|min gap|clash action|spread",
    "quotes": "symbology|field name",
    "curves": "label",
}
_NO_MONTH_END_RULE = ("DEP", "FRA", "OIS", "IRS", "FXS", *_TWO_INDICES)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


class _Node(NamedTuple):
    """A curve node of Strata's, its cells as a quote of jrates', and about when it ends."""

    row: Row
    cells: RowCells
    end: np.datetime64


class _GroupEntry(NamedTuple):
    """A row of a curve group: a `curve` discounts the currency, or forecasts the index, named."""

    origin: Origin
    use: str
    """Strata's curve type, in lower case: `discount` or `forward`."""
    reference: str
    """The currency or the index."""
    curve: str


def add_market(draft: Draft, files: Mapping[str, list[Row]], asof: np.datetime64 | None) -> None:
    """Add the quotes and curve settings of one date to the draft: `asof`, or else the latest.

    `files` holds the rows of each kind of file in `HEADERS`.
    """
    dated = [row for kind in ("quotes", "spots", "curves") for row in files[kind]]
    dates = {row.origin: _valuation_date(row) for row in dated}
    asof = draft.choose_date(dates.items(), asof)
    quotes, spots, points = (
        [row for row in files[kind] if dates[row.origin] == asof]
        for kind in ("quotes", "spots", "curves")
    )
    draft.candidates = {row.origin for row in (*files["nodes"], *points)}
    draft.settings[""] = {"interpolation": "linear_zero"}
    draft.assume("Settings files are not read: curves are linear in ACT/365F zero rates.")
    for origin, cells in spots:
        with draft.trying(origin):
            pair = draft.index(take(cells, "currency pair"))
            rate = _decimal(take(cells, "value"))
            spot = {"id": pair, "curve": pair, "instrument": "fx", "quote": rate}
            draft.add("quotes", origin, spot)
    group = _first_group(draft, files["groups"])
    names = _add_nodes(draft, files["nodes"], quotes, asof)
    _add_zero_rates(draft, points, group, names)
    _assign_curves(draft, group, names)


def add_fixings(draft: Draft, rows: Sequence[Row]) -> None:
    """Add the rows of Strata's files of fixings to the draft, under jrates' names of indices."""
    for origin, cells in rows:
        with draft.trying(origin):
            name = re.sub(r"^(\w{3}/\w{3})-\w+$", r"\1", take(cells, "reference"))
            index = "USD-FEDFUNDS" if is_averaged(name) else draft.index(name)
            date, rate = parse_date(take(cells, "date")), _decimal(take(cells, "value"))
            draft.add("fixings", origin, {"index": index, "date": str(date), "rate": rate})


def name_unread_columns(draft: Draft, files: Mapping[str, list[Row]]) -> None:
    """State which filled columns of a market's files are not Strata's, and so have no effect."""
    for kind, rows in files.items():
        known = {*HEADERS[kind], *_ALSO_READ.get(kind, "").split("|")}
        unread = dict.fromkeys(name for row in rows for name in row.cells if name not in known)
        if unread and kind != "trades":
            draft.assume(f"These columns of the {kind} are not read: {', '.join(unread)}.")


def _decimal(text: str) -> str:
    return repr(parse_value(text))


def _valuation_date(row: Row) -> np.datetime64:
    try:
        return parse_date(take(row.cells, "valuation date"))
    except InputError as error:
        raise InputError(row.origin.fault(str(error))) from None


def _add_nodes(
    draft: Draft, nodes: Sequence[Row], quotes: Sequence[Row], asof: np.datetime64
) -> dict[str, str]:
    """Add a quote for each curve node, and return the name in jrates of each of Strata's curves."""
    names: dict[str, str] = {}
    for strata_name, curve_nodes in _nodes_by_curve(draft, nodes, quotes, asof).items():
        name = _curve_name(draft, curve_nodes)
        if name in names.values():
            reason = f"another curve before {strata_name} stands for {name}"
            draft.skipped += [(node.row.origin, reason) for node in curve_nodes]
            continue
        names[strata_name] = name
        draft.assume(f"The curve {strata_name} is {name}.")
        _add_curve(draft, name, _without_displaced(draft, curve_nodes), asof)
    return names


def _quote_identity(cells: RowCells) -> tuple[str, str, str]:
    """Return the symbology, ticker and field name by which a node finds its quote."""
    field = cells.get("field name", "MarketValue")
    return cells.get("symbology", "OG-Ticker"), cells.get("ticker", ""), field


def _nodes_by_curve(
    draft: Draft, nodes: Sequence[Row], quotes: Sequence[Row], asof: np.datetime64
) -> dict[str, list[_Node]]:
    """Return the nodes of each of Strata's curves, joined to their quotes. The rest are skipped."""
    values: dict[tuple[str, str, str], Row] = {}
    for row in quotes:
        if (first := values.setdefault(_quote_identity(row.cells), row)) is not row:
            draft.skip(row.origin, f"row {first.origin.row} has this ticker already")
    wanted = {_quote_identity(row.cells) for row in nodes}
    draft.skipped += [(r.origin, "no node uses it") for k, r in values.items() if k not in wanted]

    curves: dict[str, list[_Node]] = {}
    for row in nodes:
        with draft.trying(row.origin):
            if (quote := values.get(_quote_identity(row.cells))) is None:
                raise InputError(f"it has no quote on {asof}")
            value = parse_value(quote.cells.get("value", ""))
            cells, end = _node_cells(draft, row.cells, value, asof)
            curves.setdefault(take(row.cells, "curve name"), []).append(_Node(row, cells, end))
    return curves


def _curve_name(draft: Draft, nodes: Sequence[_Node]) -> str:
    """Return the first curve that the nodes imply, or else an index of the first node's."""
    if implied := [node.cells["curve"] for node in nodes if node.cells["curve"]]:
        return implied[0]
    first = nodes[0].cells
    return first.get("on") or _overnight(draft, first.get("currency", ""))


def _add_curve(draft: Draft, name: str, nodes: Sequence[_Node], asof: np.datetime64) -> None:
    """Add the nodes of the curve `name` as quotes, but for those that drop out in a clash."""
    last_end = asof
    for k, (row, cells, end) in enumerate(nodes):
        with draft.trying(row.origin):
            _check_gap(row.cells, last_end, end, [later.end for later in nodes[k + 1 : k + 2]])
            cells.pop("currency", None)
            on = cells.get("on") or cells["curve"]
            own = {"id": row.origin.key, "curve": name, "on": "" if on == name else on}
            draft.add("quotes", row.origin, cells | own)
            last_end = end


def _overnight(draft: Draft, currency: str) -> str:
    return draft.catalogue.overnight(currency).name


def _without_displaced(draft: Draft, nodes: Sequence[_Node]) -> list[_Node]:
    """Return the nodes less those out of order with a `DropOther` node, or within its gap."""
    displaced = {}
    for k, (row, _, end) in enumerate(nodes):
        if row.cells.get("clash action", "").lower() == "dropother" and k not in displaced:
            gap = period(row.cells.get("min gap", "1D"))
            for j, (_, _, other) in enumerate(nodes):
                if (j < k and end < after(other, gap)) or (j > k and other < after(end, gap)):
                    displaced[j] = f"{row.origin.key} is DropOther, and clashes with it"
    draft.skipped += [(nodes[j].row.origin, reason) for j, reason in displaced.items()]
    return [node for j, node in enumerate(nodes) if j not in displaced]


def _check_gap(
    node: RowCells, last: np.datetime64, end: np.datetime64, following: Sequence[np.datetime64]
) -> None:
    """Refuse a `DropThis` node that is out of order with a neighbour, or within its gap of one."""
    if node.get("clash action", "").lower() == "dropthis":
        gap = period(node.get("min gap", "1D"))
        if end < after(last, gap) or any(later < after(end, gap) for later in following):
            raise InputError(f"it is DropThis, and out of order or within {gap} of a neighbour")


def _node_cells(
    draft: Draft, node: RowCells, value: float, asof: np.datetime64
) -> tuple[RowCells, np.datetime64]:
    """Return a node as a quote's cells, with any `curve` it implies, and about when it ends."""
    kind, convention = take(node, "type").upper(), take(node, "convention")
    kind, time = _TYPES.get(kind, kind), period(node.get("time", ""))
    value += parse_value(node.get("spread", "0"))
    # Strata's days are calendar days. One of them, once adjusted, is a business day too.
    tenor = time if time == "1D" else re.sub(r"(\d)D$", r"\1CD", time)
    cells, start = {"curve": "", "tenor": tenor}, after(asof, "2D")
    if node.get("date", "End").lower() != "end":
        draft.assume("The Date column is not followed: each node is where its quote ends.")
    if kind == "DEP" and (match := re.fullmatch(r"(\w{3})-(?:Short)?Deposit-T(\d)", convention)):
        _overnight(draft, match[1])
        roll = "following" if "Short" in convention else ""
        cells |= {"instrument": "deposit", "currency": match[1], "spot_lag": match[2], "roll": roll}
    elif kind == "FIX":
        index = draft.catalogue.index(draft.index(convention))
        cells |= {"instrument": "deposit", "curve": index.name, "tenor": str(index.tenor)}
    elif kind == "FRA" and (match := re.fullmatch(r"(\d+)M? ?X ?P?(\d+)M?", time)):
        span = {"start": f"{match[1]}M", "tenor": f"{int(match[2]) - int(match[1])}M"}
        cells |= {"instrument": "fra", "curve": draft.index(convention)} | span
    elif kind == "IFU" and (match := re.match(r"(.+)-(Quarterly|Monthly)-IMM", convention)):
        index = draft.catalogue.index(draft.index(match[1]))
        start, value = _imm_date(time, asof, quarterly=match[2] == "Quarterly"), value * 100
        cells |= {"instrument": "future", "curve": index.name, "tenor": str(index.tenor)}
        draft.assume("Futures have no convexity adjustment.")
    elif kind in ("OIS", "IRS"):
        named = fixed_float(convention, draft)
        cells |= {"instrument": kind.lower(), "curve": named.index.name} | named.overrides()
    elif kind == "FXS" and (match := re.fullmatch(r"(\w{3})/(\w{3})", convention)):
        value *= 100 if match[2] == "JPY" else 1e4
        cells |= {"instrument": "fx_swap", "curve": _collateralised(draft, match[1], match[2])}
        if all(row.cells["curve"] != convention for row in draft.tables["quotes"]):
            raise InputError(f"its points are of {convention}, but the spot rate is the inverse")
    elif kind in _TWO_INDICES and (match := re.fullmatch(_TWO_INDICES[kind], convention)):
        cells |= _basis_cells(draft, kind, match)
    else:
        raise InputError(f"a node of type {kind}, {convention} and time {time!r} is not supported")
    end = after(start, cells.get("start", ""), cells["tenor"])
    if kind == "IFU":
        cells["start"] = imm_code(start)
    if kind in _NO_MONTH_END_RULE and Tenor.parse(cells["tenor"]).months:
        cells["end_of_month"] = "false"
    return cells | {"quote": f"{value:.15g}"}, end


def _basis_cells(draft: Draft, kind: str, convention: re.Match[str]) -> RowCells:
    """Return the cells of a basis or cross-currency swap, from a match of `_TWO_INDICES`."""
    currency, first, other, second = convention.groups()
    legs = {
        "on": draft.index(f"{currency}-{first}"),
        "against": draft.index(f"{other or currency}-{second}"),
    }
    if other:
        curve = _collateralised(draft, currency, other)
        return legs | {"instrument": "cross_currency", "curve": curve, "spot_lag": "2"}
    if kind == "ONI" and legs["on"] == "USD-FEDFUNDS":
        legs |= {"averaging": "true"}
        draft.assume("Against LIBOR, Fed Funds is averaged, with no rate cut-off.")
    elif kind == "ONI":
        draft.assume(f"Against a term rate, {legs['on']} is paid as often as that rate is.")
    elif kind == "BAS":
        draft.assume(f"Against {legs['against']}, {legs['on']} is paid as it resets, uncompounded.")
    return legs | {"instrument": "two_swap_basis" if kind == "BS3" else "basis"}


def _collateralised(draft: Draft, first: str, second: str) -> str:
    """Return the curve, such as `EUR-IN-USD`, that quotes on a pair set. Its spot must be known."""
    pairs = {row.cells["curve"] for row in draft.tables["quotes"]}
    if not {f"{first}/{second}", f"{second}/{first}"} & pairs:
        raise InputError(f"it needs a file with the spot rate of {first}/{second}")
    return draft.index(f"{second}-IN-USD" if first == "USD" else f"{first}-IN-{second}")


def _imm_date(time: str, asof: np.datetime64, *, quarterly: bool) -> np.datetime64:
    """Return the IMM date of a contract: `Dec16`, or `0D+3`, the third from that period's end."""
    if (match := re.fullmatch(r"([A-Z]{3})(\d\d)", time)) and match[1].lower() in _MONTHS:
        month = _MONTHS.split().index(match[1].lower()) + 1
        return third_wednesday([f"20{match[2]}-{month:02}-01"])[0]
    if (match := re.fullmatch(r"(\w+) ?\+ ?([1-9]\d?)", time)) is None:
        raise InputError(f"{time!r} is not a contract such as Dec16 or 0D+3")
    date = after(asof, match[1]) - np.timedelta64(1, "D")
    for _ in range(int(match[2])):
        date = next_imm_date([date], quarterly)[0]
    return date


def _first_group(draft: Draft, rows: Sequence[Row]) -> list[_GroupEntry]:
    """Return the entries of the first curve group. Those of any other are skipped."""
    entries, name = [], rows[0].cells.get("group name") if rows else None
    for origin, cells in rows:
        with draft.trying(origin):
            if cells.get("group name") != name:
                raise InputError(f"only the first group, {name}, is taken")
            use = take(cells, "curve type").lower()
            reference = take(cells, "reference")
            reference = reference.upper() if use == "discount" else draft.index(reference)
            entries.append(_GroupEntry(origin, use, reference, take(cells, "curve name")))
    return entries


def _add_zero_rates(
    draft: Draft,
    points: Sequence[Row],
    group: Sequence[_GroupEntry],
    names: dict[str, str],
) -> None:
    """Add the zero rates of the curves that have no nodes, and add those curves to `names`."""
    given = {row.origin.key for row in points} - set(names)
    for origin, use, reference, curve in sorted(group, key=lambda entry: entry.use == "discount"):
        if curve in given and curve not in names:
            with draft.trying(origin):
                names[curve] = _overnight(draft, reference) if use == "discount" else reference
                draft.assume(f"The curve {curve} is {names[curve]}.")
    for origin, cells in points:
        with draft.trying(origin):
            if origin.key not in given or origin.key not in names:
                raise InputError("its curve has nodes too, or is in no group that is given")
            date = str(parse_date(take(cells, "date")))
            point = {"curve": names[origin.key], "instrument": "zero", "tenor": date}
            label = f"{origin.key}-{cells.get('label', date)}"
            value = _decimal(take(cells, "value"))
            draft.add("quotes", origin, point | {"id": label, "quote": value})


def _assign_curves(draft: Draft, group: Sequence[_GroupEntry], names: Mapping[str, str]) -> None:
    """Set which curve discounts each currency and forecasts each index, as the group says."""
    discounting = {name[:3]: name for name in names.values() if "-IN-" in name and not group}
    for currency, name in discounting.items():
        draft.assume(f"With no groups file, {currency} is discounted on {name}.")
    forecasting = {}
    for origin, use, reference, curve in group:
        if curve not in names:
            draft.skip(origin, f"the curve {curve} has no quotes")
        elif use == "discount":
            discounting[reference] = names[curve]
        elif reference != names[curve]:
            forecasting[reference] = names[curve]
    draft.settings |= {"discounting": discounting, "forecasting": forecasting}
