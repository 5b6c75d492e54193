"""`adadmm theory DATA`"""

import json

import numpy as np
import pandas as pd
import pytest


@pytest.mark.slow
def test_the_constants_of_least_squares_are_estimated_from_a_file(adadmm):
    rows = np.random.default_rng(0).standard_normal((60, 3))
    pd.DataFrame(rows, columns=["a", "b", "y"]).to_parquet("rows.parquet")
    printed = json.loads(adadmm("theory rows.parquet --target y --loss squared --shards 2 --tau 3 --json").out)
    found = [np.linalg.eigvalsh(half.T @ half) for half in np.split(np.column_stack([rows[:, :2], np.ones(60)]), 2)]
    assert [float(printed[name]) for name in ("lipschitz", "sigma2")] == pytest.approx([np.max(found), np.min(found)])
    assert float(printed["rho"]) > float(printed["lipschitz"])
