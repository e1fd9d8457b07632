"""`python -m scripts.verification.nmin`: how often Nmin is below the true number, years after a survey."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import typer

from demogdb.common.parallel import one_thread
from demogdb.estimators.assessment.pbr import minimum_abundance
from demogdb.estimators.assessment.stock import from_counts

YEARS = (0, 1, 3, 5, 10)
# Surveys, and the years between them.
DESIGNS = {
    "one survey": (1, 1),
    "3, every 5 years": (3, 5),
    "6, every 4 years": (6, 4),
    "15, yearly": (15, 1),
}


def _stocks(surveys: int, apart: int, count: int, seed: int) -> Iterator[dict[str, float]]:
    """Each has its own growth, good and bad years, and error of survey; one in four has a lasting turn."""
    generator, last = np.random.default_rng([seed, surveys]), (surveys - 1) * apart
    for _ in range(count):
        years = np.arange(last + max(YEARS) + 1)
        growth = generator.normal(generator.normal(0, 0.03), generator.uniform(0.01, 0.06), len(years))
        if generator.random() < 0.25:
            growth[generator.integers(len(years)) :] += generator.normal(0, 0.05)
        truth, cv, at = 5000 * np.exp(growth.cumsum()), generator.uniform(0.1, 0.4), years[: last + 1 : apart]
        seen = truth[at] * np.exp(generator.normal(0, np.sqrt(np.log1p(cv**2)), surveys))
        table = pd.DataFrame({"site": None, "season": 2000 + at, "count": seen, "se": np.nan, "cv": cv})
        stock = from_counts(table)[0]
        for ahead in YEARS:
            share = minimum_abundance(stock.in_season(2000 + last + ahead)) / truth[last + ahead]
            yield {"years": ahead, "share": share}


def scored(count: int, seed: int) -> pd.DataFrame:
    """By design and years since the survey: how often Nmin is `below` the truth, and its median `share`."""
    with one_thread():
        stocks = {name: pd.DataFrame(_stocks(*design, count, seed)) for name, design in DESIGNS.items()}
    rows = pd.concat(stocks, names=["design"]).assign(below=lambda rows: rows["share"] < 1)
    return rows.groupby(["design", "years"], sort=False).agg(
        below=("below", "mean"), share=("share", "median")
    )


def main(stocks: int = 400, seed: int = 20270111) -> None:
    print(scored(stocks, seed).unstack().round(2).to_string())


if __name__ == "__main__":
    typer.run(main)
