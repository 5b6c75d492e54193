import numpy as np
import pandas as pd
import pytest


def _policies(rows, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.integers(18, 80, rows),
            "size": rng.lognormal(0, 0.6, rows),
            "rate": rng.uniform(-1, 2, rows),
            "bonus": np.clip(rng.integers(20, 130, rows), 50, 100),
            "area": rng.choice([*"ABCD"], rows, p=[0.5, 0.3, 0.12, 0.08]),
            "home": rng.choice([*"ABC"], rows),
            "fuel": rng.choice(["petrol", "diesel"], rows),
            "doors": rng.choice([2, 4, 10], rows),
            "is_new": rng.random(rows) < 0.4,
            "sold": (pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(0, 2e4, rows), "h")).astype(str),
            "years": rng.uniform(0.3, 2, rows),
        }
    )
    z = 0.3 * frame["rate"] - 0.005 * frame["age"] + 0.2 * (frame["area"] == "B")
    frame["claims"] = rng.poisson(frame["years"] * np.exp(1.5 + z) * rng.gamma(4, 0.25, rows))
    frame["cost"] = rng.gamma(20, np.exp(z) / 20)
    frame["lapsed"] = np.where(rng.random(rows) < 0.3 * np.exp(z), "yes", "no")
    frame["grade"] = np.digitize(3 * z + rng.logistic(size=rows), [-1, 0, 1])
    return frame


def _with_gaps(frame, seed):
    is_gap = np.random.default_rng(seed).random(frame.shape) < 0.03
    return frame.astype({"is_new": "boolean"}).mask(is_gap & (np.arange(frame.shape[1]) < 11))


@pytest.fixture(scope="package")
def train():
    return _with_gaps(_policies(400, 0), 1)


@pytest.fixture(scope="package")
def new():
    """With gaps, new levels, values beyond the knots and on them, and values that some functions cannot take."""
    frame = _policies(120, 2).iloc[:, :11]
    frame.loc[:7, "age"] = [5, 18, 30, 40, 50, 79, 110, 0]
    frame.loc[8:14, "size"] = [0, -1, 1, 1e-9, 30, 8, 100]
    frame.loc[15:19, "rate"] = [0, -3, 5, 1, -1]
    frame.loc[20:23, "bonus"] = [40, 60, 100, 140]
    frame.loc[24:25, ["area", "fuel", "doors"]] = [["Z", "petrol", 3], ["B", "coal", 4]]
    frame.loc[26:27, "years"] = 0
    dates = ["1969-12-31 23:59:59", "2000-02-29", "1900-03-01T01:30", "2024-12-31 23:59:59.5", "2100-02-28 00:00:00"]
    frame.loc[28:32, "sold"] = dates
    return pd.concat([frame[:33], _with_gaps(frame[33:], 3)])
