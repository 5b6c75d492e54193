"""Twenty fits on the same rows that vary the loss, alpha and the columns: on loaded data, and by glum.

Our time includes loading the rows, on a running cluster of two workers. glum's includes taking each fit's columns.
The exit status is 1 if any of our objectives is worse than glum's by more than one part in 100,000.
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from scipy.special import xlogy

import adadmm
from benchmarks import harness

ACCURACY = 1e-5
ALPHAS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
FAMILIES = {"logistic": "binomial", "squared": "normal", "poisson": "poisson"}
COLUMNS = (
    "Data",
    "glum, s",
    "Ours, s",
    "Of that, loading",
    "Solving",
    "Else, for each fit",
    "glum ÷ ours",
    "Worst excess",
)

Fitted = tuple[dict[str, float], float]  # the coefficients by name, and the intercept


@dataclass(frozen=True)
class Study:
    table: pd.DataFrame
    target: str
    losses: tuple[str, str]

    def fits(self) -> list[tuple[str, float, list[str]]]:
        """Half use every column. Each of the others leaves out a different third of them."""
        features = [name for name in self.table if name != self.target]
        rng = np.random.default_rng(0)
        return [
            (loss, alpha, list(map(str, rng.choice(features, len(features) // 3, replace=False))) if drops else [])
            for loss, alpha, drops in product(self.losses, ALPHAS, (False, True))
        ]

    def objective(self, loss: str, alpha: float, fitted: Fitted) -> float:
        coefficients, intercept = fitted
        y, z = self.table[self.target].to_numpy(float), np.full(len(self.table), intercept)
        for name, column in self.table.items():
            if column.dtype == "category":
                by_level = [coefficients.get(f"{name}={level}", 0.0) for level in column.cat.categories]
                z += np.array(by_level)[column.cat.codes]
            else:
                z += coefficients.get(str(name), 0.0) * column.to_numpy()
        if loss == "squared":
            losses = (y - z) ** 2 / 2
        else:
            losses = np.logaddexp(0, z) - y * z if loss == "logistic" else np.exp(z) - y - y * z + xlogy(y, y)
        return float(losses.mean() + alpha / 2 * sum(each**2 for each in coefficients.values()))


def miniboone(folder: Path) -> Study:
    return Study(pd.read_csv(folder / harness.MINIBOONE).astype(float), "signal", ("logistic", "squared"))


def claims(folder: Path) -> Study:
    table = pd.read_csv(folder / "freMTPL2freq.csv.gz").drop(columns="IDpol")
    kinds = {name: float if column.dtype.kind in "if" else "category" for name, column in table.items()}
    return Study(table.astype(kinds), "ClaimNb", ("poisson", "squared"))


def with_glum(study: Study) -> list[Fitted]:
    from glum import GeneralizedLinearRegressor

    found = []
    for loss, alpha, dropped in study.fits():
        model = GeneralizedLinearRegressor(
            family=FAMILIES[loss], alpha=alpha, l1_ratio=0, categorical_format="{name}={category}"
        )
        model.fit(study.table.drop(columns=[study.target, *dropped]), study.table[study.target])
        found.append((dict(zip(model.feature_names_, model.coef_, strict=True)), float(model.intercept_)))
    return found


def race(name: str, study: Study, cluster: adadmm.Client, repeats: int) -> float:
    """Prints a row of median times, and returns how far our worst objective is above glum's."""
    theirs, ours = [], []
    for _ in range(repeats):
        began = time.perf_counter()
        expected = with_glum(study)
        theirs.append(time.perf_counter() - began)

        began = time.perf_counter()
        with cluster.load(study.table, study.target) as data:
            loading = time.perf_counter() - began
            models = [cluster.fit(data, loss=loss, alpha=a, l1_ratio=0, drop=drop) for loss, a, drop in study.fits()]
        ours.append((time.perf_counter() - began, loading, sum(model["seconds"]["solve"] for model in models)))

    found = [(dict(zip(model.features, model.coefficients, strict=True)), model.intercept) for model in models]
    excess = max(
        study.objective(loss, alpha, mine) / study.objective(loss, alpha, glums) - 1
        for (loss, alpha, _), mine, glums in zip(study.fits(), found, expected, strict=True)
    )
    whole, loading, solving = sorted(ours)[len(ours) // 2]
    rest = (whole - loading - solving) / len(models)
    harness.row([name, median(theirs), whole, loading, solving, rest, median(theirs) / whole, excess])
    return excess


def main() -> None:
    studies: dict[str, Callable[[Path], Study]] = {"MiniBooNE": miniboone, "claims": claims}
    parser = harness.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=studies)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # glum's, of ill-conditioning, and ours, of what the columns look like
    harness.table("Twenty fits on the same rows", *COLUMNS)
    with adadmm.LocalCluster(workers=2) as cluster:
        excesses = [
            race(name, make(arguments.data), cluster, arguments.repeats)
            for name, make in studies.items()
            if arguments.only in (None, name)
        ]
    sys.exit(max(excesses) > ACCURACY)


if __name__ == "__main__":
    main()
