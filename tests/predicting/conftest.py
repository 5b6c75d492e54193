from pathlib import Path

import pandas as pd
import pytest

from adadmm import Model

FORMAT_1 = Path(__file__).parents[1] / "model" / "format_1"


@pytest.fixture(scope="package")
def model():
    return Model.load(FORMAT_1 / "logistic.json")


@pytest.fixture(scope="package")
def rows():
    """With ids that would lose their zeros as numbers."""
    rows = pd.read_csv(FORMAT_1 / "rows.csv").dropna().reset_index(drop=True)
    return rows.assign(id=[f"{k:04}" for k in range(len(rows))])
