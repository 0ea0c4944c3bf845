"""Reading `market.toml`."""

from __future__ import annotations

import datetime
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from jrates.calibration.curves.layout import FORMS, CurveSettings
from jrates.calibration.derived.short_rate_setup import ModelSettings
from jrates.calibration.derived.transform_setup import TransformSettings
from jrates.calibration.smiles.vol_quotes import VolSettings
from jrates.dates import Calendar, as_dates, calendar
from jrates.errors import Fault, InputError, unknown, warn
from jrates.io.inputs.fixings import FixingsFile
from jrates.io.inputs.history import parse_unit
from jrates.io.inputs.market_files import parse_fixings_files
from jrates.io.inputs.quotes import QUOTE_DEFAULTS
from jrates.io.inputs.vols import VOL_DEFAULTS
from jrates.io.settings.models import MODEL_KEYS, parse_model_settings
from jrates.io.settings.transform import TRANSFORM_KEYS, parse_transform_settings
from jrates.io.settings.vols import VOL_KEYS, parse_vol_settings
from jrates.io.tables.options import ColumnMapping, parse_mapping
from jrates.io.tables.text import read_text
from jrates.limits import MOST_SETTINGS_BYTES
from jrates.market.schemes import DEFAULT_SCHEME, scheme_name
from jrates.products.booking.indices import IndexCatalogue
from jrates.spelling import choice, parse_number, squash

T = TypeVar("T")

FILES = ("quotes", "fixings", "vols")
_KEYS = (
    "asof",
    "description",
    "interpolation",
    "solver",
    "curves",
    "discounting",
    "forecasting",
    "vols",
    "models",
    "transform",
    "files",
    "calendars",
    "indices",
    "quotes",
    "columns",
    "accept",
)
DOUBTS = ("later_fixings", "front_end", "outliers", "unused_settings")
"""The doubts of a market that its `accept` setting can lay to rest."""
_CHOICES: dict[str, Callable[[str], str]] = {
    "unit": parse_unit,
    "strike_unit": parse_unit,
    "strikes": choice("kind of strike", ("offset", "absolute"), {"relative": "offset"}),
    "tenors_from": choice("origin", ("asof", "spot")),
}
_CURVE_KEYS = ("interpolation", "currency", "meetings", "nodes", "smoothness")
_parse_solver = choice("solver", ("joint", "bootstrap"))
_CALENDAR_KEYS = ("holidays", "business_days", "weekend", "base")


@dataclass(frozen=True)
class Settings:
    source: str
    asof: np.datetime64
    description: str
    catalogue: IndexCatalogue
    curves: dict[str, CurveSettings]
    bootstrap: bool
    discounting: dict[str, str]
    forecasting: dict[str, str]
    vols: dict[str, VolSettings]
    """By index, as are `curves`, with "" for the rest."""
    models: dict[str, ModelSettings]
    transforms: dict[str, TransformSettings]
    files: dict[str, str]
    fixings_files: list[FixingsFile]
    vol_defaults: dict[str, str]
    quote_defaults: dict[str, str]
    columns: ColumnMapping
    accepted: frozenset[str]
    """Those of `DOUBTS` that the user has looked into."""
    own_calendars: dict[str, str]
    """The calendars that the market defines, each with the name of its `base`, if it has one."""
    own_indices: tuple[str, ...]
    """The indices that the market declares or amends."""

    def models_of(self, index: str) -> ModelSettings:
        return self.models.get(index, self.models[""])

    def transform_of(self, index: str) -> TransformSettings:
        own = self.transforms.get(index, self.transforms[""])
        return replace(own, source=own.source and self.catalogue.name(own.source))

    def vols_of(self, index: str) -> VolSettings:
        return self.vols.get(index, self.vols[""])


def read_settings(path: Path, changes: Mapping[str, Any]) -> Settings:
    try:
        document = tomllib.loads(read_text(str(path), MOST_SETTINGS_BYTES))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(Fault(f"not valid TOML: {error}", str(path))) from None
    return parse_settings(_merged(document, changes), str(path), path.parent)


def parse_settings(document: Mapping[str, Any], source: str, folder: Path = Path()) -> Settings:
    """Check the settings, and report every fault in them at once."""
    reader = _Reader(source)
    document = reader.table(document, "", _KEYS)

    asof: np.datetime64 = np.datetime64("NaT", "D")
    with reader.at("asof"):
        asof = _date(document.get("asof"))

    calendars: dict[str, Calendar] = {}
    bases: dict[str, str] = {}
    for name, given in reader.table(document.get("calendars"), "calendars").items():
        with reader.at(f"calendars.{name}"):
            rules = reader.table(given, f"calendars.{name}", _CALENDAR_KEYS)
            calendars[name] = _calendar(name, rules, calendars)
            bases[name] = str(rules.get("base", ""))

    catalogue, own_indices = IndexCatalogue(), tuple[str, ...]()
    indices = reader.table(document.get("indices"), "indices")
    with reader.at("indices"):
        definitions = {name: reader.table(d, f"indices.{name}") for name, d in indices.items()}
        catalogue = IndexCatalogue(definitions, calendars)
        own_indices = tuple(map(catalogue.name, definitions))

    curves, bootstrap = {"": CurveSettings()}, False
    with reader.at("interpolation"):
        curves[""] = CurveSettings(_interpolation(document.get("interpolation", DEFAULT_SCHEME)))
    with reader.at("solver"):
        bootstrap = _parse_solver(str(document.get("solver", "joint"))) == "bootstrap"
    for name, given in reader.table(document.get("curves"), "curves").items():
        with reader.at(f"curves.{name}"):
            options = reader.table(given, f"curves.{name}", _CURVE_KEYS)
            currency = str(options.get("currency", "")).upper()
            if currency and name not in catalogue.names:
                catalogue.define_curve(name, currency)
            if currency not in ("", own := catalogue.index(name).currency):
                raise InputError(f"{name} is in {own}, not {currency}")
            curves[catalogue.name(name)] = _curve(options, curves[""], asof)

    def pairs(key: str, left: Callable[[str], str], right: Callable[[str], str]) -> dict[str, str]:
        found = {}
        for name, value in reader.table(document.get(key), key).items():
            with reader.at(f"{key}.{name}"):
                found[left(name)] = right(str(value))
        return found

    def by_index(
        key: str, known: Collection[str], parse: Callable[..., T], base: T
    ) -> dict[str, T]:
        """A table of settings, whose own tables amend them for one index each."""
        given, found = reader.table(document.get(key), key), {"": base}
        common = {k: v for k, v in given.items() if k in known or not isinstance(v, Mapping)}
        with reader.at(key):
            found[""] = parse(reader.table(common, key, known), base, folder)
        for name in [name for name in given if name not in common]:
            with reader.at(f"{key}.{name}"):
                own = reader.table(given[name], f"{key}.{name}", known)
                found[catalogue.name(name)] = parse(own, found[""], folder)
        return found

    files = reader.table(document.get("files"), "files", FILES)
    fixings_files = []
    with reader.at("files.fixings"):
        fixings_files = parse_fixings_files(files.get("fixings", []), folder)
    document["vols"] = vols = reader.table(document.get("vols"), "vols")
    vol_defaults = reader.texts({key: vols.pop(key) for key in VOL_DEFAULTS if key in vols}, "vols")
    quotes = reader.table(document.get("quotes"), "quotes", (*QUOTE_DEFAULTS, "index"))
    quotes = {"curve" if key == "index" else key: value for key, value in quotes.items()}
    columns: ColumnMapping = {}
    with reader.at("columns"):
        columns = parse_mapping(document.get("columns", {}))
    accepted = document.get("accept", [])
    with reader.at("accept"):
        listed = accepted if isinstance(accepted, list | tuple) else [accepted]
        accepted = [choice("doubt", DOUBTS)(str(name)) for name in listed]
    settings = Settings(
        source=source,
        asof=asof,
        description=str(document.get("description", "")),
        catalogue=catalogue,
        curves=curves,
        bootstrap=bootstrap,
        discounting=pairs("discounting", str.upper, catalogue.name),
        forecasting=pairs("forecasting", catalogue.name, catalogue.name),
        vols=by_index("vols", VOL_KEYS, parse_vol_settings, VolSettings()),
        models=by_index("models", MODEL_KEYS, parse_model_settings, ModelSettings()),
        transforms=by_index(
            "transform", TRANSFORM_KEYS, parse_transform_settings, TransformSettings()
        ),
        files={kind: str(name) for kind, name in files.items()},
        fixings_files=fixings_files,
        vol_defaults=vol_defaults,
        quote_defaults=reader.texts(quotes, "quotes"),
        columns=columns,
        accepted=frozenset(() if reader.faults else accepted),
        own_calendars=bases,
        own_indices=own_indices,
    )
    if reader.faults:
        raise InputError(*reader.faults)
    return settings


class _Reader:
    """Gathers faults, each under the name of its setting."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.faults: list[Fault] = []

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults += [Fault(f"{key}: {fault}", self.source) for fault in error.faults]

    def texts(self, given: Mapping[str, Any], key: str) -> dict[str, str]:
        """Settings that stand in for a table's columns, as text. Each fixed choice is checked."""
        found = {}
        for name, value in given.items():
            with self.at(f"{key}.{name}"):
                found[name] = _CHOICES.get(name, str)(str(value))
        return found

    def table(self, value: Any, key: str, known: Collection[str] | None = None) -> dict[str, Any]:
        """`value` as a table, empty if absent. Keys that are not `known` are warned of."""
        if not isinstance(value, Mapping):
            if value is not None:
                self.faults.append(Fault(f"{key} must be a table: [{key}]", self.source))
            return {}
        for name in value:
            if known is not None and name not in known:
                place = f"{self.source}, [{key}]" if key else self.source
                warn(f"{place}: ignored the {unknown('setting', str(name), known)}")
        return {str(name): v for name, v in value.items() if known is None or name in known}


def _merged(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(document)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if nested else value
    return merged


def _interpolation(value: Any) -> str:
    forms = {squash(name): name for name in FORMS}
    return forms.get(squash(str(value))) or scheme_name(str(value))


def _curve(options: Mapping[str, Any], base: CurveSettings, asof: np.datetime64) -> CurveSettings:
    def dates(key: str) -> tuple[np.datetime64, ...]:
        if not isinstance(given := options.get(key, ()), list | tuple):
            raise InputError(f"{key} must be a list, in square brackets")
        return tuple(
            calendar("None").advance([asof], str(x), "unadjusted")[0]
            if str(x)[-1:].isalpha()
            else _date(x)
            for x in given
            if not np.isnat(asof)
        )

    return CurveSettings(
        _interpolation(options.get("interpolation", base.interpolation)),
        dates("meetings"),
        dates("nodes"),
        parse_number(str(options.get("smoothness", 0)), low=0),
    )


def _date(value: Any) -> np.datetime64:
    if not isinstance(value, str | datetime.date | np.datetime64):
        raise InputError("give the market's date, as in asof = 2024-06-10")
    date: np.datetime64 = as_dates([value])[0]
    return date


def _calendar(name: str, rules: Mapping[str, Any], earlier: Mapping[str, Calendar]) -> Calendar:
    """A calendar of the user's. One with the name of a built-in calendar amends that."""
    try:
        base = calendar(str(rules.get("base", name)), earlier)
    except InputError:
        if "base" in rules:
            raise
        base = None
    lists = {key: value for key, value in rules.items() if key != "base"}
    for key, value in lists.items():
        if not isinstance(value, list | tuple):
            raise InputError(f"{key} must be a list, in square brackets")
        lists[key] = [str(day) if key == "weekend" else _date(day) for day in value]
    return Calendar.custom(name, base=base, **lists)
