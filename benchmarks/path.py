"""The whole call for a 50-point lasso path on MiniBooNE's measured rows, scaled, beside glum's and adelie's."""

import time
import warnings

import numpy as np
from glum import GeneralizedLinearRegressor

from adadmm import LocalCluster
from benchmarks import apart, harness
from benchmarks.problems import problems

POINTS = 50


def main() -> None:
    problem = problems(harness.parser(__doc__).parse_args().data)["miniboone-lasso"]
    is_measured = (problem.frame.iloc[:, 0] != -999).to_numpy()
    frame, problem.y = problem.frame[is_measured], problem.y[is_measured]
    problem.frame = (frame - frame.mean()) / frame.std()
    with LocalCluster(2) as cluster:
        cluster.fit(problem.rows, **problem.options)  # so that its processes have imported what they need
        began = time.perf_counter()
        path = cluster.fit(problem.rows, **problem.options | {"alpha": 0, "path": POINTS, "path_ratio": 1e-3})["path"]
        ours = time.perf_counter() - began
    assert set(path["status"]) == {"converged"}

    glum = GeneralizedLinearRegressor(family="binomial", l1_ratio=1, alpha_search=True, alpha=path["alphas"])
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        glum.fit(problem.frame, problem.y)
    found = {"glum": (time.perf_counter() - began, glum.coef_path_, glum.intercept_path_)}
    rows = {"matrix": problem.matrix, "y": problem.y, "offset": problem.offset, "loss": problem.loss}
    found["adelie"] = apart.call("adelie", **rows, alphas=path["alphas"], l1_ratio=1.0, tol=1e-7)

    harness.table(f"adadmm takes {ours:.2f} s", "", "÷ adadmm", "Above adadmm, at worst")
    for name, (seconds, coefficients, intercepts) in found.items():
        scores = []
        for problem.alpha, x, intercept in zip(path["alphas"], coefficients, intercepts, strict=True):
            scores.append(problem.objective(dict(zip(problem.frame, x, strict=True)), intercept))
        harness.row([name, seconds / ours, f"{np.max(np.divide(scores, path['objective'])) - 1:.0e}"])


if __name__ == "__main__":
    main()
