"""From Strata's quotes, curve nodes, zero curves, groups and fixings to a market's tables."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from jrates.dates import Tenor, next_imm_date, third_wednesday
from jrates.errors import Fault, InputError
from jrates.io.importers.draft import Cells, Draft, Origin, Row, after, imm_code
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
_ALSO_READ = {
    "nodes": "label|symbology|field name|date|min gap|clash action|spread",
    "quotes": "symbology|field name",
    "curves": "label",
}
_NO_MONTH_END_RULE = ("DEP", "FRA", "OIS", "IRS", "FXS", *_TWO_INDICES)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"

_Node = tuple[Row, Cells, np.datetime64]
"""A node of Strata's, its cells as a quote, and about when it ends."""


def add_market(draft: Draft, files: Mapping[str, list[Row]], asof: np.datetime64 | None) -> None:
    """`files` holds the rows of each kind of file."""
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
            draft.add(
                "quotes", origin, {"id": pair, "curve": pair, "instrument": "fx", "quote": rate}
            )
    group = _first_group(draft, files["groups"])
    names = _add_nodes(draft, files["nodes"], quotes, asof)
    _add_points(draft, points, group, names)
    _add_uses(draft, group, names)


def add_fixings(draft: Draft, rows: Sequence[Row]) -> None:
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
        raise InputError(Fault(str(error), *row.origin)) from None


def _add_nodes(
    draft: Draft, nodes: Sequence[Row], quotes: Sequence[Row], asof: np.datetime64
) -> dict[str, str]:
    """Returns the name in jrates of each of Strata's curves."""

    def identity(cells: Cells) -> tuple[str, ...]:
        field = cells.get("field name", "MarketValue")
        return cells.get("symbology", "OG-Ticker"), cells.get("ticker", ""), field

    values: dict[tuple[str, ...], Row] = {}
    for row in quotes:
        if (first := values.setdefault(identity(row.cells), row)) is not row:
            draft.skip(row.origin, f"row {first.origin.row} has this ticker already")
    wanted = {identity(row.cells) for row in nodes}
    draft.skipped += [(r.origin, "no node uses it") for k, r in values.items() if k not in wanted]

    curves: dict[str, list[_Node]] = {}
    for node in nodes:
        with draft.trying(node.origin):
            if (quote := values.get(identity(node.cells))) is None:
                raise InputError(f"it has no quote on {asof}")
            value = parse_value(quote.cells.get("value", ""))
            cells, end = _node(draft, node.cells, value, asof)
            curves.setdefault(take(node.cells, "curve name"), []).append((node, cells, end))

    names: dict[str, str] = {}
    for theirs, found in curves.items():
        implied = [cells["curve"] for _, cells, _ in found if cells["curve"]]
        currency = found[0][1].get("currency", "")
        ours = implied[0] if implied else found[0][1].get("on") or _overnight(draft, currency)
        if ours in names.values():
            reason = f"another curve before {theirs} stands for {ours}"
            draft.skipped += [(node.origin, reason) for node, _, _ in found]
            continue
        names[theirs], last = ours, asof
        draft.assume(f"The curve {theirs} is {ours}.")
        found = _without_displaced(draft, found)
        for k, (node, cells, end) in enumerate(found):
            with draft.trying(node.origin):
                _check_gap(node.cells, last, end, [later for _, _, later in found[k + 1 : k + 2]])
                cells.pop("currency", None)
                on = cells.get("on") or cells["curve"]
                own = {"id": node.origin.key, "curve": ours, "on": "" if on == ours else on}
                draft.add("quotes", node.origin, cells | own)
                last = end
    return names


def _overnight(draft: Draft, currency: str) -> str:
    return draft.catalogue.overnight(currency).name


def _without_displaced(draft: Draft, found: Sequence[_Node]) -> list[_Node]:
    """A `DropOther` node displaces those that are out of order with it, or within its gap."""
    displaced = {}
    for k, (node, _, end) in enumerate(found):
        if node.cells.get("clash action", "").lower() == "dropother" and k not in displaced:
            gap = period(node.cells.get("min gap", "1D"))
            for j, (_, _, other) in enumerate(found):
                if (j < k and end < after(other, gap)) or (j > k and other < after(end, gap)):
                    displaced[j] = f"{node.origin.key} is DropOther, and clashes with it"
    draft.skipped += [(found[j][0].origin, reason) for j, reason in displaced.items()]
    return [entry for j, entry in enumerate(found) if j not in displaced]


def _check_gap(
    node: Cells, last: np.datetime64, end: np.datetime64, following: Sequence[np.datetime64]
) -> None:
    if node.get("clash action", "").lower() == "dropthis":
        gap = period(node.get("min gap", "1D"))
        if end < after(last, gap) or any(later < after(end, gap) for later in following):
            raise InputError(f"it is DropThis, and out of order or within {gap} of a neighbour")


def _node(
    draft: Draft, node: Cells, value: float, asof: np.datetime64
) -> tuple[Cells, np.datetime64]:
    """The cells, with the `curve` that the node implies if any, and about when it ends."""
    kind, convention = take(node, "type").upper(), take(node, "convention")
    kind, time = _TYPES.get(kind, kind), period(node.get("time", ""))
    value += parse_value(node.get("spread", "0"))
    # Strata's days are calendar days. One of them, once adjusted, is a business day too.
    tenor = time if time == "1D" else re.sub(r"(\d)D$", r"\1CD", time)
    cells, origin = {"curve": "", "tenor": tenor}, after(asof, "2D")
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
        origin, value = _imm_date(time, asof, quarterly=match[2] == "Quarterly"), value * 100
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
        cells |= _spread(draft, kind, *match.groups())
    else:
        raise InputError(f"a node of type {kind}, {convention} and time {time!r} is not supported")
    end = after(origin, cells.get("start", ""), cells["tenor"])
    if kind == "IFU":
        cells["start"] = imm_code(origin)
    if kind in _NO_MONTH_END_RULE and Tenor.parse(cells["tenor"]).months:
        cells["end_of_month"] = "false"
    return cells | {"quote": f"{value:.15g}"}, end


def _spread(draft: Draft, kind: str, currency: str, first: str, other: str, second: str) -> Cells:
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
    pairs = {row.cells["curve"] for row in draft.tables["quotes"]}
    if not {f"{first}/{second}", f"{second}/{first}"} & pairs:
        raise InputError(f"it needs a file with the spot rate of {first}/{second}")
    return draft.index(f"{second}-IN-USD" if first == "USD" else f"{first}-IN-{second}")


def _imm_date(time: str, asof: np.datetime64, *, quarterly: bool) -> np.datetime64:
    """From `Dec16`, or from `0D+3`: the third contract from the end of that period."""
    if (match := re.fullmatch(r"([A-Z]{3})(\d\d)", time)) and match[1].lower() in _MONTHS:
        month = _MONTHS.split().index(match[1].lower()) + 1
        return third_wednesday([f"20{match[2]}-{month:02}-01"])[0]
    if (match := re.fullmatch(r"(\w+) ?\+ ?([1-9]\d?)", time)) is None:
        raise InputError(f"{time!r} is not a contract such as Dec16 or 0D+3")
    date = after(asof, match[1]) - np.timedelta64(1, "D")
    for _ in range(int(match[2])):
        date = next_imm_date([date], quarterly)[0]
    return date


def _first_group(draft: Draft, rows: Sequence[Row]) -> list[tuple[Origin, str, str, str]]:
    """Each entry's use, its currency or index, and its curve."""
    entries, name = [], rows[0].cells.get("group name") if rows else None
    for origin, cells in rows:
        with draft.trying(origin):
            if cells.get("group name") != name:
                raise InputError(f"only the first group, {name}, is taken")
            use = take(cells, "curve type").lower()
            reference = take(cells, "reference")
            reference = reference.upper() if use == "discount" else draft.index(reference)
            entries.append((origin, use, reference, take(cells, "curve name")))
    return entries


def _add_points(
    draft: Draft,
    points: Sequence[Row],
    group: Sequence[tuple[Origin, str, str, str]],
    names: dict[str, str],
) -> None:
    given = {row.origin.key for row in points} - set(names)
    for origin, use, reference, curve in sorted(group, key=lambda entry: entry[1] == "discount"):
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


def _add_uses(
    draft: Draft, group: Sequence[tuple[Origin, str, str, str]], names: Mapping[str, str]
) -> None:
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
