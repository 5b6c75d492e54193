"""The problems that adadmm and its peers are raced on, and the one objective that scores them all."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import xlogy

from benchmarks.harness import MINIBOONE

Floats = NDArray[np.float64]


@dataclass
class Problem:
    path: Path
    target: str
    loss: str
    alpha: float
    l1_ratio: float
    columns: dict[str, Any] = field(default_factory=dict)  # drop and exposure

    @property
    def options(self) -> dict[str, Any]:
        return {
            "target": self.target,
            "loss": self.loss,
            "alpha": self.alpha,
            "l1_ratio": self.l1_ratio,
            "exposure": self.columns.get("exposure"),
        }

    @cached_property
    def _table(self) -> pd.DataFrame:
        return pd.read_csv(self.path)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The features, with text columns as categories."""
        unused = [self.target, *self.columns.get("drop", ()), *filter(None, [self.columns.get("exposure")])]
        frame = self._table.drop(columns=unused)
        return frame.astype({name: float if frame[name].dtype.kind in "if" else "category" for name in frame})

    @cached_property
    def one_hot(self) -> pd.DataFrame:
        return pd.get_dummies(self.frame, prefix_sep="=", dtype=float)

    @cached_property
    def matrix(self) -> Floats:
        return np.ascontiguousarray(self.one_hot.to_numpy(float))

    @cached_property
    def y(self) -> Floats:
        return np.asarray(self._table[self.target], float)

    @cached_property
    def exposure(self) -> Floats:
        return np.asarray(self._table[self.columns["exposure"]], float)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The features, with the target and any exposure."""
        others = [self.target, *filter(None, [self.columns.get("exposure")])]
        return self.frame.join(self._table[others])

    @property
    def offset(self) -> Floats:
        return np.log(self.exposure) if self.loss == "poisson" else np.zeros(len(self.y))

    def objective(self, coefficients: dict[str, float], intercept: float) -> float:
        x = np.array([coefficients[name] for name in self.one_hot])
        z, y = self.matrix @ x + intercept, self.y
        if self.loss == "logistic":
            losses = np.logaddexp(0, (1 - 2 * y) * z)
        else:
            mean = self.exposure * np.exp(z)
            losses = mean - y + xlogy(y, y / mean)
        return float(losses.mean() + self.alpha * (self.l1_ratio * np.abs(x).sum() + (1 - self.l1_ratio) / 2 * x @ x))


def problems(data: Path) -> dict[str, Problem]:
    claims = {"drop": ["IDpol"], "exposure": "Exposure"}
    return {
        "miniboone-ridge": Problem(data / MINIBOONE, "signal", "logistic", 1e-5, 0.0),
        "miniboone-lasso": Problem(data / MINIBOONE, "signal", "logistic", 1e-4, 1.0),
        "miniboone-plain": Problem(data / MINIBOONE, "signal", "logistic", 0.0, 0.0),
        "claims-poisson": Problem(data / "freMTPL2freq.csv.gz", "ClaimNb", "poisson", 1e-5, 0.0, claims),
    }
