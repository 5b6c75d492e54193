"""A user's programs, run under any release, and scikit-learn's answers to them."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Lasso

from tests.services.deployment import PATIENCE

FIXTURES = Path(__file__).with_name("release_1")  # made by that release, and never to be made again
ROWS = FIXTURES / "data" / "rows.csv"
LASSO = {"loss": "squared", "target": "y", "l1_ratio": 1}


def run(release, program):
    """What the program prints, ending with the error of ours that stopped it, if one did."""
    guarded = f"import adadmm\ntry: exec({program!r})\nexcept adadmm.AdadmmError as error: print(error)"
    done = subprocess.run(
        [*release.python, "-c", guarded], cwd=release.folder, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def ask(release, deployment, call):
    """The result of a call on a client of that release."""
    return run(release, f"print(adadmm.Client({deployment.address!r}).{call})")


def assert_is_lasso_path(model, *, tolerance):
    rows = pd.read_csv(ROWS)
    features, target = rows.drop(columns="y").to_numpy(), rows["y"]
    assert model["path"]["status"] == ["converged"] * len(model.alphas) != []
    for alpha in model.alphas:
        ours, theirs = model.at_alpha(alpha), Lasso(alpha, tol=1e-14, max_iter=100_000).fit(features, target)
        assert ours.coefficients == pytest.approx(theirs.coef_, abs=tolerance)
        # An error in a slope moves the intercept by that times the column's mean, and so the second test is the finer.
        assert ours.intercept == pytest.approx(theirs.intercept_, abs=tolerance * np.abs(features.mean(axis=0)).sum())
        assert np.mean(features @ ours.coefficients + ours.intercept) == pytest.approx(target.mean(), abs=tolerance)
