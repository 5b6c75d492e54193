"""How each library is asked to fit a problem. The whole call is timed, with the rows already in its own form."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import psutil

from benchmarks import apart
from benchmarks.harness import peak_megabytes
from benchmarks.problems import Problem

CORES = 2


class Attempt(NamedTuple):
    seconds: float
    coefficients: dict[str, float]
    intercept: float
    megabytes: float  # the peaks of all its processes, added up


Contender = Callable[[Problem], Iterator[Attempt]]


def _timed(problem: Problem, fit: Callable[[], tuple[Any, Any]], names: Any = None) -> Iterator[Attempt]:
    while True:
        began = time.perf_counter()
        coefficients, intercept = fit()
        seconds = time.perf_counter() - began
        named = dict(zip(names() if names else problem.one_hot, np.ravel(coefficients).tolist(), strict=True))
        yield Attempt(seconds, named, float(np.ravel(intercept)[0]), _peak_of_family())


def _peak_of_family() -> float:
    return peak_megabytes() + sum(peak_megabytes(child.pid) for child in psutil.Process().children(recursive=True))


def adadmm(problem: Problem, **options: Any) -> Iterator[Attempt]:
    """The whole call on a running cluster, which keeps nothing of rows in memory."""
    from adadmm import LocalCluster

    with LocalCluster(CORES) as cluster:
        while True:
            rows, began = problem.rows, time.perf_counter()
            model = cluster.fit(rows, **problem.options, **options)
            seconds, named = time.perf_counter() - began, dict(zip(model.features, model["coefficients"], strict=True))
            yield Attempt(seconds, named, model["intercept"], _peak_of_family())


def adelie(problem: Problem, tol: float) -> Iterator[Attempt]:
    """Its memory is not measured."""
    rows = {"matrix": problem.matrix, "y": problem.y, "offset": problem.offset, "loss": problem.loss}
    while True:
        seconds, x, intercepts = apart.call(
            "adelie", **rows, alphas=[problem.alpha], l1_ratio=problem.l1_ratio, tol=tol
        )
        yield Attempt(seconds, dict(zip(problem.one_hot, x[-1], strict=True)), intercepts[-1], 0.0)


def scikit_learn(problem: Problem, **options: Any) -> Iterator[Attempt]:
    from sklearn.linear_model import LogisticRegression, PoissonRegressor

    matrix, y, rows = problem.matrix, problem.y, len(problem.y)
    if problem.loss == "logistic":
        strength = 1 / (problem.alpha * rows) if problem.alpha else np.inf
        estimator, weights = LogisticRegression(C=strength, l1_ratio=problem.l1_ratio, **options), None
    else:
        # It has no offset. Rates weighted by their exposure give the same fit.
        y, weights = y / problem.exposure, problem.exposure
        estimator = PoissonRegressor(alpha=problem.alpha * rows / weights.sum(), **options)
    return _timed(problem, lambda: (estimator.fit(matrix, y, weights).coef_, estimator.intercept_))


def glum(problem: Problem, **options: Any) -> Iterator[Attempt]:
    from glum import GeneralizedLinearRegressor

    family = "binomial" if problem.loss == "logistic" else problem.loss
    options |= {"alpha": problem.alpha, "l1_ratio": problem.l1_ratio, "categorical_format": "{name}={category}"}
    estimator = GeneralizedLinearRegressor(family=family, **options)
    offset = np.log(problem.exposure) if problem.loss == "poisson" else None
    frame, y = problem.frame, problem.y

    def fit() -> tuple[Any, Any]:
        return estimator.fit(frame, y, offset=offset).coef_, estimator.intercept_

    return _timed(problem, fit, lambda: estimator.feature_names_)


def liblinear(problem: Problem, flags: str = "") -> Iterator[Attempt]:
    from liblinear import liblinearutil
    from scipy.sparse import csr_matrix

    rows = liblinearutil.problem(2 * problem.y - 1, csr_matrix(problem.matrix), bias=1)
    flags += f" -q -s {6 if problem.l1_ratio else 0} -c {1 / (problem.alpha * len(problem.y))} -B 1 -R"

    def fit() -> tuple[Any, Any]:
        model = liblinearutil.train(rows, flags)
        coefficients, intercept = model.get_decfun(model.get_labels().index(1))
        return coefficients, intercept

    return _timed(problem, fit)


def dask_glm(problem: Problem, solver: str) -> Iterator[Attempt]:
    import dask.array as da
    from dask_glm import algorithms

    chunk = -(-len(problem.y) // CORES)
    matrix = da.from_array(np.column_stack([problem.matrix, np.ones(len(problem.y))]), (chunk, -1)).persist()
    y = da.from_array(problem.y, chunk).persist()
    penalty = {"regularizer": "l1" if problem.l1_ratio else "l2", "lamduh": problem.alpha * len(problem.y)}

    def fit() -> tuple[Any, Any]:
        beta = np.asarray(getattr(algorithms, solver)(matrix, y, **penalty))
        return beta[:-1], beta[-1]

    return _timed(problem, fit)


def spark(problem: Problem, solver: str) -> Iterator[Attempt]:
    from pyspark.ml.classification import LogisticRegression
    from pyspark.ml.feature import VectorAssembler
    from pyspark.ml.regression import GeneralizedLinearRegression
    from pyspark.sql import SparkSession

    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings = {"spark.driver.host": "127.0.0.1", "spark.driver.memory": "4g", "spark.log.level": "OFF"}
    settings |= {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
    names = [f"x{j}" for j in range(problem.one_hot.shape[1])]
    family = "binomial" if problem.loss == "logistic" else problem.loss
    estimators: dict[str, Callable[..., Any]] = {
        "irls": partial(GeneralizedLinearRegression, family=family, offsetCol="offset"),
        "lbfgs": partial(LogisticRegression, elasticNetParam=problem.l1_ratio, standardization=False),
    }

    with (
        tempfile.TemporaryDirectory() as folder,
        SparkSession.builder.master(f"local[{CORES}]").config(map=settings).getOrCreate() as session,
    ):
        problem.one_hot.set_axis(names, axis=1).assign(label=problem.y, offset=problem.offset).to_parquet(
            f"{folder}/rows"
        )
        rows = VectorAssembler(inputCols=names, outputCol="features").transform(session.read.parquet(f"{folder}/rows"))
        rows = rows.select("features", "label", "offset").repartition(CORES).cache()
        rows.count()
        estimator = estimators[solver](regParam=problem.alpha)

        def fit() -> tuple[Any, Any]:
            model = estimator.fit(rows)
            return model.coefficients.toArray(), model.intercept

        yield from _timed(problem, fit)


def contenders(problem: Problem) -> dict[str, Contender]:
    """Each peer with its defaults, and with the settings that take it nearest to the optimum."""
    found: dict[str, Contender] = {"adadmm": adadmm}
    if problem.l1_ratio:
        found["scikit-learn, saga"] = partial(scikit_learn, solver="saga")
    else:
        found["scikit-learn, default"] = scikit_learn
        found["scikit-learn, newton-cholesky"] = partial(scikit_learn, solver="newton-cholesky")
        found["scikit-learn, newton-cholesky, tol 1e-8"] = partial(scikit_learn, solver="newton-cholesky", tol=1e-8)
        found["Spark, IRLS"] = partial(spark, solver="irls")
    found |= {"glum, default": glum, "glum, gradient_tol 1e-8": partial(glum, gradient_tol=1e-8)}
    if problem.alpha:
        found["adelie, default"] = partial(adelie, tol=1e-7)
    if problem.loss == "logistic":
        found |= {
            "Spark, default": partial(spark, solver="lbfgs"),
            "dask-glm, default": partial(dask_glm, solver="admm"),
        }
        if problem.alpha:
            found |= {"liblinear, default": liblinear, "liblinear, -e 1e-6": partial(liblinear, flags="-e 1e-6")}
        else:
            found["dask-glm, newton"] = partial(dask_glm, solver="newton")
    return found
