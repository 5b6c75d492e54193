"""Race the whole call for counts, quantiles and the like against the Python peers, on the same rows and cores.

python -m benchmarks.families [--rows 1000000] [--columns 20] [--workers 2] [--case NAME]

A case is a row of `CASES`. Each contender returns the features' coefficients, and the last column compares them.
lifelines and scikit-survival race only if they are there: `pip install --no-deps lifelines autograd autograd-gamma
scikit-survival ecos`, since lifelines would otherwise hold pandas back.
"""

import time
import warnings
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

import adadmm
from benchmarks import harness

REPEATS = 3
ENOUGH_SECONDS = 5.0  # of fitting, after which a contender is not asked again
THETA, QUANTILE = 2.0, 0.9

Columns = dict[str, np.ndarray]  # "y", and any option of `fit` that takes values


class Case(NamedTuple):
    draw: Callable[[np.random.Generator, np.ndarray], Columns]  # from each row's linear predictor
    options: dict[str, Any]
    peers: dict[str, Callable[[np.ndarray, Columns], np.ndarray]]
    most_rows: Mapping[str, int] = MappingProxyType({})  # for a peer that would take many minutes on more


def _counts(rng: np.random.Generator, z: np.ndarray) -> Columns:
    return {"y": rng.negative_binomial(THETA, THETA / (THETA + np.exp(z))).astype(float)}


def _skewed(rng: np.random.Generator, z: np.ndarray) -> Columns:
    return {"y": z + np.exp(z / 4) * rng.standard_t(4, len(z))}


def _lifetimes(step: float) -> Callable[[np.random.Generator, np.ndarray], Columns]:
    """About two thirds end in an event. With a step, times are rounded up to it."""

    def draw(rng: np.random.Generator, z: np.ndarray) -> Columns:
        ends, censored = rng.exponential(np.exp(-z)), rng.uniform(0, 3, len(z))
        times = np.minimum(ends, censored)
        return {"y": np.ceil(times / step) if step else times, "event": (ends < censored).astype(float)}

    return draw


def _lifelines(matrix: np.ndarray, columns: Columns) -> np.ndarray:
    """It knows only Efron's rule, so tied times give it other coefficients."""
    import pandas as pd
    from lifelines import CoxPHFitter

    return CoxPHFitter().fit(pd.DataFrame(matrix).assign(**columns), "y", "event").params_.to_numpy()


def _statsmodels_hazards(matrix: np.ndarray, columns: Columns) -> np.ndarray:
    import statsmodels.api as sm

    return sm.PHReg(columns["y"], matrix, columns["event"]).fit().params


def _scikit_survival(matrix: np.ndarray, columns: Columns) -> np.ndarray:
    from sksurv.linear_model import CoxPHSurvivalAnalysis
    from sksurv.util import Surv

    return CoxPHSurvivalAnalysis().fit(matrix, Surv.from_arrays(columns["event"] > 0, columns["y"])).coef_


def _coxnet(matrix: np.ndarray, columns: Columns) -> np.ndarray:
    """Its compiled elastic net, with next to no penalty."""
    from sksurv.linear_model import CoxnetSurvivalAnalysis
    from sksurv.util import Surv

    model = CoxnetSurvivalAnalysis(alphas=[1e-10], tol=1e-12)
    return model.fit(matrix, Surv.from_arrays(columns["event"] > 0, columns["y"])).coef_[:, 0]


_OF_LIFETIMES = {
    "lifelines": _lifelines,
    "scikit-survival, Coxnet": _coxnet,
    "scikit-survival": _scikit_survival,
    "statsmodels": _statsmodels_hazards,
}


def _with_ones(matrix: np.ndarray) -> np.ndarray:
    return np.column_stack([matrix, np.ones(len(matrix))])


def _glum(matrix: np.ndarray, columns: Columns) -> np.ndarray:
    import glum

    family = glum.NegativeBinomialDistribution(1 / THETA)
    return glum.GeneralizedLinearRegressor(family=family, alpha=0, gradient_tol=1e-7).fit(matrix, columns["y"]).coef_


def _statsmodels_glm(matrix: np.ndarray, columns: Columns) -> np.ndarray:
    import statsmodels.api as sm

    return sm.GLM(columns["y"], _with_ones(matrix), sm.families.NegativeBinomial(alpha=1 / THETA)).fit().params[:-1]


def _statsmodels_counts(method: str) -> Callable[[np.ndarray, Columns], np.ndarray]:
    def fit(matrix: np.ndarray, columns: Columns) -> np.ndarray:
        import statsmodels.api as sm

        model = sm.NegativeBinomial(columns["y"], _with_ones(matrix), check_rank=False)
        return model.fit(method=method, disp=False, skip_hessian=True).params[:-2]

    return fit


def _statsmodels_quantile(matrix: np.ndarray, columns: Columns) -> np.ndarray:
    import statsmodels.api as sm

    return sm.QuantReg(columns["y"], _with_ones(matrix)).fit(QUANTILE).params[:-1]


def _sklearn_quantile(matrix: np.ndarray, columns: Columns) -> np.ndarray:
    from sklearn.linear_model import QuantileRegressor

    return QuantileRegressor(quantile=QUANTILE, alpha=0, solver="highs-ipm").fit(matrix, columns["y"]).coef_


CASES = {
    "negative binomial, theta given": Case(
        _counts, {"loss": "negative_binomial", "theta": THETA}, {"glum": _glum, "statsmodels": _statsmodels_glm}
    ),
    "negative binomial, theta estimated": Case(
        _counts,
        {"loss": "negative_binomial"},
        {f"statsmodels, {method}": _statsmodels_counts(method) for method in ("bfgs", "newton")},
    ),
    "quantile": Case(
        _skewed,
        {"loss": "quantile", "quantile": QUANTILE},
        {"statsmodels": _statsmodels_quantile, "scikit-learn": _sklearn_quantile},
        {"scikit-learn": 20_000},
    ),
    "cox, 300 tied times": Case(
        _lifetimes(0.01), {"loss": "cox"}, _OF_LIFETIMES, {"scikit-survival": 100_000, "statsmodels": 100_000}
    ),
    "cox, continuous times": Case(
        _lifetimes(0),
        {"loss": "cox"},
        _OF_LIFETIMES,
        {"lifelines": 100_000, "scikit-survival": 100_000, "statsmodels": 20_000},
    ),
}


def best_of(fit: Callable[..., np.ndarray], *arguments: Any) -> tuple[float, np.ndarray]:
    seconds: list[float] = []
    while len(seconds) < REPEATS and sum(seconds) < ENOUGH_SECONDS:
        began = time.perf_counter()
        coefficients = fit(*arguments)
        seconds.append(time.perf_counter() - began)
    return min(seconds), coefficients


def race(name: str, client: adadmm.Client, rows: int, width: int) -> None:
    case, rng = CASES[name], np.random.default_rng(0)
    matrix = rng.standard_normal((rows, width))
    columns = case.draw(rng, 0.3 + matrix @ rng.standard_normal(width) / np.sqrt(2 * width))

    def fit() -> np.ndarray:
        model = client.fit(matrix, **columns, **case.options)
        if not model.converged:
            raise SystemExit(f"{name}: adadmm ended as {model.status}")
        return model.coefficients

    harness.table(f"{name}: {rows:,} × {width}", "", "Seconds", "÷ adadmm", "Coefficients differ by")
    ours, coefficients = best_of(fit)
    harness.row(["adadmm", ours, "1.0", ""])
    for peer, peer_fit in case.peers.items():
        if rows > case.most_rows.get(peer, rows):
            harness.row([peer, f"run only up to {case.most_rows[peer]:,} rows", "", ""])
            continue
        try:
            seconds, theirs = best_of(peer_fit, matrix, columns)
        except ModuleNotFoundError as missing:
            harness.row([peer, f"needs {missing.name}", "", ""])
            continue
        difference = np.abs(theirs - coefficients).max() / np.abs(coefficients).max()
        harness.row([peer, seconds, f"{seconds / ours:.1f}", f"{difference:.0e}"])


def main() -> None:
    parser = harness.parser(__doc__, needs_data=False)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--columns", type=int, default=20)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--case", action="append", help="the start of a case's name; repeats; all by default")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with adadmm.LocalCluster(options.workers) as client:
        for name in (name for name in CASES if name.startswith(tuple(options.case or [""]))):
            race(name, client, options.rows, options.columns)


if __name__ == "__main__":
    main()
