"""The Open Source Risk Engine (ORE) as a peer: its input files, its process and its reports.

The market is an ESTR curve that discounts and a 6M Euribor curve. The book is one netting set of
Euribor swaps that have not begun. ORE is imported only by the interpreter that has it.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from benchmarks import workloads
from benchmarks.timing import Run, typical

Tree = Mapping[str, Any]
"""XML by tag. A list repeats its tag, `@name` is an attribute, and `#` is the text."""

COUNTERPARTY = "A"
HAZARD_RATE, RECOVERY = 0.025, 0.4
REVERSION, SIGMA = 0.03, 0.009
"""Of the Hull-White model, which is given to both engines."""
VOL_TENOR, VOL = "10Y", 0.007
"""Both engines ask for a swaption's normal vol, which has no effect on a given model."""

ENGINES = {"AMC": "Disabled", "AMC-CG": "CubeGeneration"}
"""ORE's American Monte Carlo engines, plain and on a computation graph, and their `amcCg`."""

_ESTR, _EURIBOR = "EUR-ESTER", "EUR-EURIBOR-6M"
_SWAP_INDEX = f"EUR-CMS-{VOL_TENOR}"
_QUOTE_KEYS = {
    "ois": "IR_SWAP/RATE/EUR/2D/1D/",
    "deposit": "MM/RATE/EUR/2D/",
    "irs": "IR_SWAP/RATE/EUR/2D/6M/",
}
_CONVENTION_IDS = {"ois": "OIS", "deposit": "DEP", "irs": "IRS"}
"""They are also ORE's names for its par instruments."""
_HAZARD_KEY = f"HAZARD_RATE/RATE/{COUNTERPARTY}/SR/EUR/5Y"
_RECOVERY_KEY = f"RECOVERY_RATE/RATE/{COUNTERPARTY}/SR/EUR"
_BOND_BASIS = "30/360 (Bond Basis)"
_REGRESSION_ORDER, _TRAINING_PATHS = 6, 8192

_PROGRAM = """
import os, sys
import ORE

os.chdir(sys.argv[1])
inputs = ORE.Parameters()
inputs.fromFile("ore.xml")
ORE.OREApp(inputs, False).run()
print(ORE.__version__)
"""


class Ore:
    """ORE on one market and one book.

    Args:
        python: an interpreter that has ORE.
        folder: a new folder for the inputs and the reports.
        quotes: rows of `workloads.quote_table`: ESTR swaps, and a Euribor deposit and swaps.
        trades: rows of `workloads.swap_book`.
    """

    def __init__(
        self, python: Path, folder: Path, quotes: pd.DataFrame, trades: pd.DataFrame
    ) -> None:
        self._python, self._folder = python, folder
        self._quotes = quotes.assign(key=quotes["instrument"].map(_QUOTE_KEYS) + quotes["tenor"])
        folder.mkdir()
        levels = dict(zip(self._quotes["key"], quotes["quote"], strict=True))
        levels |= {_HAZARD_KEY: HAZARD_RATE, _RECOVERY_KEY: RECOVERY}
        levels[f"SWAPTION/RATE_NVOL/EUR/{VOL_TENOR}/{VOL_TENOR}/ATM"] = VOL
        lines = [f"{workloads.ASOF} {key} {level}\n" for key, level in levels.items()]
        (folder / "quotes.txt").write_text("".join(lines))
        (folder / "fixings.txt").touch()
        self._write("Conventions", _CONVENTIONS)
        self._write("CurveConfiguration", _curve_configuration(self._quotes))
        self._write("TodaysMarket", _TODAYS_MARKET)
        self._write("PricingEngines", _swap_engine("DiscountedCashflows", "DiscountingSwapEngine"))
        self._write("Portfolio", {"Trade": [*map(_swap, trades.itertuples())]})

    def par_risk(self, repeats: int) -> Run:
        """Return a typical run that values each trade, and gives its delta to each quote."""
        market = {"Market": _scenario_market(self._quotes, [_EURIBOR])}
        analytic = {
            "marketConfigFile": self._write("Simulation", market),
            "sensitivityConfigFile": self._write("SensitivityAnalysis", _shifts(self._quotes)),
            "pricingEnginesFile": "PricingEngines.xml",
            "parSensitivity": "Y",
            "alignPillars": "Y",
            "parSensitivityOutputFile": "par_deltas.csv",
            "outputSensitivityThreshold": 1e-6,
        }
        return self._run({"sensitivity": analytic}, repeats)

    def cva(self, engine: str, dates: pd.Series, paths: int, repeats: int) -> Run:
        """Return a typical run of the exposure on some dates, and of CVA, in one of `ENGINES`."""
        graph = engine == "AMC-CG"
        simulation = _simulation(self._quotes, dates, paths, "Euler" if graph else "Exact")
        pricer = _swap_engine("CrossAssetModel", "AMCCG" if graph else "AMC", _REGRESSION)
        pricer_file = self._write("PricingEngines", pricer, name="AmcEngines")
        netting = {"NettingSet": {"NettingSetId": COUNTERPARTY, "ActiveCSAFlag": "false"}}
        analytics = {
            "simulation": {
                "simulationConfigFile": self._write("Simulation", simulation),
                "pricingEnginesFile": "PricingEngines.xml",
                "amc": "Y",
                "amcCg": ENGINES[engine],
                "amcTradeTypes": "Swap",
                "amcPricingEnginesFile": pricer_file,
                "amcCgPricingEnginesFile": pricer_file,
                "xvaCgRegressionOrder": _REGRESSION_ORDER,
            },
            "xva": {
                "csaFile": self._write("NettingSetDefinitions", netting),
                "cva": "Y",
                "exposureProfiles": "Y",
                "exposureProfilesByTrade": "N",
                "quantile": 0.95,
            },
        }
        return self._run(analytics, repeats)

    def report(self, name: str) -> pd.DataFrame:
        """Return a report of the last run."""
        table = pd.read_csv(self._folder / "reports" / f"{name}.csv")
        return table.rename(columns=lambda column: column.removeprefix("#"))

    def ladders(self) -> pd.DataFrame:
        """Return the par deltas of the last run, with the columns of jrates' `delta.csv`."""
        deltas = self.report("par_deltas")
        factor = deltas["Factor_1"].str.split("/")  # Such as IndexCurve/EUR-EURIBOR-6M/3/4Y.
        curves = factor.str[0].map({"DiscountCurve": "EUR-ESTR", "IndexCurve": _EURIBOR})
        ids = self._quotes.set_index(["curve", "tenor"])["id"]
        quote_ids = ids.loc[list(zip(curves, factor.str[-1], strict=True))].to_numpy()
        return pd.DataFrame(
            {"group": deltas["TradeId"], "quote_id": quote_ids, "delta": deltas["Delta"]}
        )

    def _run(self, analytics: Mapping[str, Tree], repeats: int) -> Run:
        common = {"active": "Y", "baseCurrency": "EUR"}
        chosen = [
            {"@type": name, **_parameters(common | dict(values))}
            for name, values in {"npv": {"outputFileName": "npv.csv"}, **analytics}.items()
        ]
        uses = ("pricing", "sensitivity", "simulation", "lgmcalibration", "fxcalibration")
        master = {
            "Setup": _parameters(_SETUP),
            "Markets": _parameters(dict.fromkeys(uses, "default")),
            "Analytics": {"Analytic": chosen},
        }
        self._write("ORE", master, name="ore")
        for report in self._folder.glob("reports/*"):
            report.unlink()
        run = typical(self._python, "-c", _PROGRAM, self._folder, repeats=repeats)
        log = (self._folder / "reports" / "ore.log").read_text()
        if "ALERT" in log:  # The log is the only sign of a failure.
            raise SystemExit(f"ORE failed:\n{log[log.index('ALERT') :][:2000]}")
        return run

    def _write(self, root: str, tree: Tree, name: str | None = None) -> str:
        """Write an XML file, by default named after its root, and return its name."""
        path = self._folder / f"{name or root}.xml"
        ElementTree.ElementTree(_element(root, tree)).write(path)
        return path.name


def _element(tag: str, content: Any) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    for key, value in (content if isinstance(content, Mapping) else {"#": content}).items():
        if key == "#":
            element.text = str(value)
        elif key.startswith("@"):
            element.set(key[1:], value)
        else:
            repeated = value if isinstance(value, list) else [value]
            element.extend([_element(key, child) for child in repeated])
    return element


def _parameters(values: Tree) -> Tree:
    return {"Parameter": [{"@name": name, "#": value} for name, value in values.items()]}


_SETUP = {
    "asofDate": workloads.ASOF,
    "inputPath": ".",
    "outputPath": "reports",
    "logFile": "ore.log",
    "logMask": 3,  # Alerts and critical errors only.
    "marketDataFile": "quotes.txt",
    "fixingDataFile": "fixings.txt",
    "implyTodaysFixings": "N",
    "conventionsFile": "Conventions.xml",
    "curveConfigFile": "CurveConfiguration.xml",
    "marketConfigFile": "TodaysMarket.xml",
    "pricingEnginesFile": "PricingEngines.xml",
    "portfolioFile": "Portfolio.xml",
    "observationModel": "Disable",
    "nThreads": 1,
    # A coupon's forward is over the index's own period, as in jrates.
    "useAtParCouponsCurves": "false",
    "useAtParCouponsTrades": "false",
}

_CONVENTIONS = {
    "Deposit": {"Id": "DEP", "IndexBased": "true", "Index": "EUR-EURIBOR"},
    "OIS": {
        "Id": "OIS",
        "Index": _ESTR,
        "SpotLag": 2,
        "PaymentLag": 1,
        "FixedFrequency": "Annual",
        "FixedDayCounter": "A360",
        "FixedConvention": "MF",
        "FixedPaymentConvention": "MF",
        "Rule": "Backward",
        "EOM": "false",
    },
    "Swap": {
        "Id": "IRS",
        "Index": _EURIBOR,
        "FixedFrequency": "Annual",
        "FixedDayCounter": _BOND_BASIS,
        "FixedConvention": "MF",
        "FixedCalendar": "TARGET",
    },
    "SwapIndex": {"Id": _SWAP_INDEX, "Conventions": "IRS"},
    "CDS": {
        "Id": "CDS",
        "Calendar": "TARGET",
        "SettlementDays": 0,
        "Frequency": "Quarterly",
        "DayCounter": "A360",
        "PaymentConvention": "Following",
        "Rule": "CDS2015",
        "SettlesAccrual": "true",
        "PaysAtDefaultTime": "true",
    },
}

_TODAYS_MARKET = {
    section: {"@id": "default", **entries}
    for section, entries in {
        "Configuration": {},
        "DiscountingCurves": {"DiscountingCurve": {"@currency": "EUR", "#": "Yield/EUR/EUR-ESTR"}},
        "IndexForwardingCurves": {
            "Index": [
                {"@name": _ESTR, "#": "Yield/EUR/EUR-ESTR"},
                {"@name": _EURIBOR, "#": f"Yield/EUR/{_EURIBOR}"},
            ]
        },
        "SwapIndexCurves": {"SwapIndex": {"@name": _SWAP_INDEX, "Discounting": _ESTR}},
        "SwaptionVolatilities": {
            "SwaptionVolatility": {"@key": "EUR", "#": "SwaptionVolatility/EUR/ATM"}
        },
        "DefaultCurves": {
            "DefaultCurve": {"@name": COUNTERPARTY, "#": f"Default/EUR/{COUNTERPARTY}"}
        },
    }.items()
}

_REGRESSION = {
    "Training.Samples": _TRAINING_PATHS,
    "Training.Sequence": "SobolBrownianBridge",
    "Training.Seed": 1,
    "Training.BasisFunction": "Monomial",
    "Training.BasisFunctionOrder": _REGRESSION_ORDER,
    "Pricing.Samples": 0,
    "Pricing.Sequence": "SobolBrownianBridge",
    "Pricing.Seed": 2,
    "SobolDirectionIntegers": "JoeKuoD7",
    "BrownianBridgeOrdering": "Steps",
    "RegressionOnExerciseOnly": "false",
    "MinObsDate": "true",
}


def _curve_configuration(quotes: pd.DataFrame) -> Tree:
    def yield_curve(name: str, rows: pd.DataFrame) -> Tree:
        segments = [
            {
                "Type": {"ois": "OIS", "deposit": "Deposit", "irs": "Swap"}[instrument],
                "Quotes": {"Quote": list(keys)},
                "Conventions": _CONVENTION_IDS[instrument],
            }
            for instrument, keys in rows.groupby("instrument")["key"]
        ]
        return {
            "CurveId": name,
            "CurveDescription": name,
            "Currency": "EUR",
            "DiscountCurve": "EUR-ESTR",
            "Segments": {"Simple": segments},
        }

    vols = {
        "CurveId": "ATM",
        "CurveDescription": "One normal vol",
        "Dimension": "ATM",
        "VolatilityType": "Normal",
        "OptionTenors": VOL_TENOR,
        "SwapTenors": VOL_TENOR,
        "SwapIndexBase": _SWAP_INDEX,
        "ShortSwapIndexBase": _SWAP_INDEX,
        "Extrapolation": "Flat",
        "Calendar": "TARGET",
        "BusinessDayConvention": "Following",
        "DayCounter": "A365F",
    }
    credit = {
        "CurveId": COUNTERPARTY,
        "CurveDescription": "A flat hazard rate",
        "Currency": "EUR",
        "Type": "HazardRate",
        "Quotes": {"Quote": _HAZARD_KEY},
        "RecoveryRate": _RECOVERY_KEY,
        "Conventions": "CDS",
        "DayCounter": "A365F",
    }
    curves = [yield_curve(name, rows) for name, rows in quotes.groupby("curve")]
    return {
        "YieldCurves": {"YieldCurve": curves},
        "SwaptionVolatilities": {"SwaptionVolatility": vols},
        "DefaultCurves": {"DefaultCurve": credit},
    }


def _swap_engine(model: str, engine: str, parameters: Tree | None = None) -> Tree:
    return {
        "Product": {
            "@type": "Swap",
            "Model": model,
            "ModelParameters": {},
            "Engine": engine,
            "EngineParameters": _parameters(parameters or {}),
        }
    }


def _swap(row: Any) -> Tree:
    def common(period: str, *, paid: bool) -> dict[str, Any]:
        dates = {"StartDate": row.start, "EndDate": row.end, "Tenor": period}
        rolls = {"Calendar": "TARGET", "Convention": "MF", "Rule": "Backward"}
        return {
            "Payer": "true" if paid else "false",
            "Currency": "EUR",
            "Notionals": {"Notional": row.notional},
            "ScheduleData": {"Rules": dates | rolls},
            "PaymentConvention": "MF",
        }

    fixed = common("1Y", paid=row.direction == "pay") | {
        "LegType": "Fixed",
        "DayCounter": _BOND_BASIS,
        "FixedLegData": {"Rates": {"Rate": row.rate}},
    }
    floating = common("6M", paid=row.direction != "pay") | {
        "LegType": "Floating",
        "DayCounter": "A360",
        "FloatingLegData": {"Index": _EURIBOR, "Spreads": {"Spread": row.spread}},
    }
    return {
        "@id": row.id,
        "TradeType": "Swap",
        "Envelope": {"CounterParty": COUNTERPARTY, "NettingSetId": COUNTERPARTY},
        "SwapData": {"LegData": [fixed, floating]},
    }


def _scenario_market(quotes: pd.DataFrame, indices: list[str]) -> dict[str, Any]:
    """Return the market that ORE shifts or simulates, whose nodes are the ESTR quotes' tenors."""
    tenors = ",".join(quotes.query("instrument == 'ois'")["tenor"])
    nodes = {"Tenors": tenors, "Interpolation": "LogLinear", "Extrapolation": "FlatFwd"}
    return {
        "BaseCurrency": "EUR",
        "Currencies": {"Currency": "EUR"},
        "YieldCurves": {"Configuration": nodes},
        "Indices": {"Index": indices},
    }


def _shifts(quotes: pd.DataFrame) -> Tree:
    """Return a shift of the zero rate at each quote's tenor, and its conversion to par risk."""

    def curve(rows: pd.DataFrame, *, discounts: bool) -> dict[str, Any]:
        instruments = rows["instrument"].map(_CONVENTION_IDS)
        conventions = [{"@id": name, "#": name} for name in instruments.unique()]
        return {
            "ShiftType": "Absolute",
            "ShiftSize": 1e-4,
            "ShiftTenors": ",".join(rows["tenor"]),
            "ParConversion": {
                "Instruments": ",".join(instruments),
                "SingleCurve": "true" if discounts else "false",
                "Conventions": {"Convention": conventions},
            },
        }

    overnight = quotes["instrument"] == "ois"
    discount = {"@ccy": "EUR"} | curve(quotes[overnight], discounts=True)
    forward = {"@index": _EURIBOR} | curve(quotes[~overnight], discounts=False)
    return {
        "DiscountCurves": {"DiscountCurve": discount},
        "IndexCurves": {"IndexCurve": forward},
        "UseSpreadedTermStructures": "true",
        "ComputeGamma": "false",
    }


def _simulation(quotes: pd.DataFrame, dates: pd.Series, paths: int, scheme: str) -> Tree:
    """Return Sobol paths of Hull-White, which ORE writes as a linear Gauss-Markov model."""
    days = (pd.to_datetime(dates) - pd.Timestamp(workloads.ASOF)).dt.days
    given = {"Calibrate": "N", "ParamType": "Constant", "TimeGrid": ""}
    hull_white = {
        "@ccy": "EUR",
        "CalibrationType": "None",
        "Reversion": given | {"ReversionType": "HullWhite", "InitialValue": REVERSION},
        "Volatility": given | {"VolatilityType": "HullWhite", "InitialValue": SIGMA},
        # A numeraire that matures midway through the book lowers ORE's sampling error.
        "ParameterTransformation": {"ShiftHorizon": 15, "Scaling": 1},
    }
    market = _scenario_market(quotes, [_ESTR, _EURIBOR]) | {
        "SwapIndices": {"SwapIndex": {"Name": _SWAP_INDEX, "DiscountingIndex": _ESTR}},
        "SwaptionVolatilities": {
            "Simulate": "false",
            "Keys": {"Key": "EUR"},
            "Expiries": VOL_TENOR,
            "Terms": VOL_TENOR,
            "ReactionToTimeDecay": "ForwardVariance",
        },
    }
    return {
        "Parameters": {
            "Samples": paths,
            "Grid": ",".join(f"{n}D" for n in days),
            "Calendar": "TARGET",
            "DayCounter": "A365F",
            "Sequence": "SobolBrownianBridge",
            "Seed": 3,
            "Scenario": "Simple",
        },
        "CrossAssetModel": {
            "DomesticCcy": "EUR",
            "Currencies": {"Currency": "EUR"},
            "Discretization": scheme,
            "BootstrapTolerance": 1e-4,
            "InterestRateModels": {"LGM": hull_white},
            "ForeignExchangeModels": {},
            "InstantaneousCorrelations": {},
        },
        "Market": market,
    }
