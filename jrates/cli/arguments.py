"""The commands and their options. This imports nothing heavy, so that help is instant."""

import argparse

import jrates


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="jrates",
        description="Interest-rate curves, prices and exact risk. Start with: jrates demo",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"jrates {jrates.__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, *inputs: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for argument in inputs:
            sub.add_argument(argument, metavar=argument.upper(), help=_INPUTS[argument])
        sub.add_argument("--out", metavar="DIR", help="write the tables into this folder")
        return sub

    command("demo", "value a sample book on real EUR curves, and show its risk")
    command("curves", "solve a market's curves, and show how they fit", "market")

    price = command("price", "value each trade", "market", "trades")
    price.add_argument("--cash-flows", action="store_true", help="also write cash_flows.csv")

    risk = command("risk", "value each trade, and give bucketed risk", "market", "trades")
    risk.add_argument(
        "--by", choices=("total", "book", "trade"), default="total", help="default: total"
    )
    risk.add_argument(
        "--tenors",
        metavar="1Y,5Y,...",
        help="the key rates, which also bound the forward buckets (default: 3M to 30Y)",
    )
    risk.add_argument(
        "--dynamics",
        choices=("recalibrated", "sticky_strike", "sabr", "bartlett"),
        default="recalibrated",
        help="what options hold as rates move (default: the vol quotes)",
    )
    risk.add_argument(
        "--vol-greeks", action="store_true", help="also write vanna, volga and SABR parameter risk"
    )

    calibrate = command("calibrate", "fit a model to a market's vols", "market")
    calibrate.add_argument("--model", choices=("sabr",), default="sabr", help="default: sabr")
    calibrate.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a [vols] setting of market.toml, as in --set beta=0.3",
    )
    return top


_INPUTS = {
    "market": "a folder with market.toml, quotes.csv and, optionally, vols.csv and fixings.csv",
    "trades": "a table of trades",
}
