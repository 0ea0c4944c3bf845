"""`jrates pca`: find the principal components of a history."""

from argparse import Namespace

from jrates.cli.results.outcome import Outcome
from jrates.desk.pnl.components import pca


def run(options: Namespace) -> Outcome:
    """Return the components' variances, loadings and scores."""
    components = pca(options.history, changes=not options.levels, standardise=options.standardise)
    variance = components.variance.rename_axis("component").reset_index()
    loadings = components.loadings.rename_axis("series").reset_index()
    outcome = Outcome(
        {
            "variance.csv": variance,
            "loadings.csv": loadings,
            "scores.csv": components.scores.reset_index(),
        }
    )
    formats = {"deviation": ".4g", "share": ".2%", "cumulative": ".2%"}
    outcome.show("Variance explained", variance, formats, most=5)
    outcome.show(
        "Loadings", loadings.iloc[:, :4], dict.fromkeys(components.loadings.columns, "z.3f")
    )
    return outcome
