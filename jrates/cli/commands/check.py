"""`jrates check`"""

from argparse import Namespace

from jrates.cli.outcome import Outcome
from jrates.desk.checking import check


def run(options: Namespace) -> Outcome:
    setup, trades = check(options.market, options.trades)
    context, outcome = setup.context, Outcome()
    outcome.say(f"Market of {context.asof}: {', '.join(context.curves)}", "bold")
    counts = {
        "rate quotes": setup.rate_count,
        "vol quotes": len(setup.vols.quotes),
        "trades": trades,
    }
    outcome.say("No faults. Read: " + ", ".join(f"{k} {n:,}" for k, n in counts.items() if n))
    outcome.say("Nothing was solved; jrates curves shows whether the quotes can be met.", "dim")
    return outcome
