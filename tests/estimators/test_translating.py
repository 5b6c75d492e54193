"""Each row of the manual's tables gives the same coefficients on both sides."""

import re
from pathlib import Path

import glum
import numpy as np
import pytest
import statsmodels.api as sm
from sklearn import linear_model, svm

from adadmm import estimators

PAGE = (Path(__file__).parents[2] / "docs" / "translating.md").read_text()

_rng = np.random.RandomState(0)  # its stream is frozen, and GLMNET was computed from it
X = _rng.normal(size=(200, 4)) * [0.5, 1, 2, 1] + 0.5
_link = X @ [1, -0.5, 0.2, 0]
AMOUNTS = _rng.gamma(4, np.exp(_link))
LABELS = (_link + _rng.logistic(size=len(X)) > 0).astype(int)
SYMBOLS = {"a": 0.1, "c": 0.05, "r": 0.4, "p": 1.3, "n": len(X), "inf": np.inf, "k": 0.4 + 0.6 / AMOUNTS.std()}

# The intercept and coefficients from glmnet 4.1-6 in R, with thresh=1e-16.
GLMNET = {
    "glmnet(x, y, lambda=a)": [4.697307, 9.683322, -4.439122, 1.367567, 0.146001],
    "glmnet(x, y, lambda=a, alpha=r)": [4.649547, 9.733635, -4.478882, 1.391691, 0.203449],
    'glmnet(x, y, family="binomial", lambda=a, alpha=r)': [0.293198, 0.434984, -0.25615, 0, 0],
    'glmnet(x, y, family="poisson", lambda=a, alpha=r, standardize=FALSE)': [
        1.203888,
        1.269503,
        -0.533278,
        0.183676,
        0.029781,
    ],
}


def rows_of(library):
    section = PAGE.partition(f"\n## {library}\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `(.+)` \| `(.+)` \|$", section, re.MULTILINE)
    assert rows
    return rows


def fit(call, y, names=None, **tight):
    estimator = eval(call, {**(names or vars(estimators)), **SYMBOLS})
    estimator.set_params(**{name: value for name, value in tight.items() if name in estimator.get_params()})
    estimator.fit(X, y)
    return np.append(estimator.intercept_, estimator.coef_)


def target_of(ours):
    return LABELS if "Classifier" in ours else AMOUNTS


@pytest.mark.parametrize(("theirs", "ours"), rows_of("scikit-learn") + rows_of("glum"))
def test_a_python_call(theirs, ours):
    peers = vars(linear_model) | vars(svm) | vars(glum)
    expected = fit(theirs, target_of(ours), peers, tol=1e-10, gradient_tol=1e-8, max_iter=100_000, random_state=0)
    tol, error = (1e-6, 5e-3) if '"hinge"' in ours else (1e-12, 1e-4)
    assert fit(ours, target_of(ours), tol=tol) == pytest.approx(expected, abs=error)


@pytest.mark.parametrize(("theirs", "ours"), [row for row in rows_of("statsmodels") if "(y, X" in row[0]])
@pytest.mark.slow
def test_a_statsmodels_call(theirs, ours):
    names = vars(sm.families.links) | vars(sm.families) | vars(sm) | SYMBOLS
    model = eval(theirs, names | {"y": target_of(ours), "X": sm.add_constant(X)})
    tight = {
        sm.NegativeBinomial: {"start_params": model.fit().params, "method": "newton"},
        sm.QuantReg: {"p_tol": 1e-12, "max_iter": 100_000},
    }
    expected = model.fit(**tight.get(type(model), {}))
    assert fit(ours, target_of(ours)) == pytest.approx(expected.params[:5], abs=1e-4)


@pytest.mark.parametrize(("theirs", "ours"), rows_of("glmnet"))
def test_a_glmnet_call(theirs, ours):
    assert fit(ours, target_of(ours), tol=1e-12) == pytest.approx(GLMNET[theirs], abs=1e-4)
