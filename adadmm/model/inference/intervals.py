"""The confidence interval of a row's linear predictor."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.rows import Rows
from adadmm.errors import InputError, OptionError
from adadmm.maths.design.design import Design
from adadmm.model.file import ModelFile, spec_of
from adadmm.model.inference.coefficients import Coefficients

_RUN_CELLS = 1 << 21


class Margins:
    """With the covariance as Σ λ·u·uᵀ, a row's variance is Σ λ·(a·u)², which needs only products with the design."""

    def __init__(self, model: ModelFile, level: float) -> None:
        spec = spec_of(model)
        if spec.absorb:
            raise OptionError("interval", "needs the errors of the absorbed effects, which the model lacks")
        if isinstance(model["intercept"], list):
            raise OptionError("interval", "is only for a model with one linear predictor, or two classes")
        try:
            estimates = Coefficients(model, "an interval")
            covariance = estimates.covariance(range(estimates.values.shape[1]))
        except InputError as error:
            raise OptionError("interval", str(error)) from None
        self._intercept, self._reach = spec.intercept, estimates.margin(level)
        self._is_withheld = np.isnan(covariance.diagonal()).astype(float)
        covariance = np.nan_to_num(covariance)
        errors = np.sqrt(covariance.diagonal() + (covariance.diagonal() == 0))
        self._sizes, axes = np.linalg.eigh(covariance / errors / errors[:, None])
        self._axes = np.ascontiguousarray(errors[:, None] * axes * (covariance.diagonal() > 0)[:, None])

    def of(self, rows: Rows) -> Floats:
        """How far it reaches to each side. NaN for a row that has a feature with no standard error."""
        variances, length = np.empty(len(rows)), max(1, _RUN_CELLS // len(self._sizes))
        for start in range(0, len(rows), length):
            design = Design(rows.between(start, stop := min(start + length, len(rows))), intercept=self._intercept)
            variances[start:stop] = design.times(self._axes) ** 2 @ self._sizes
            if self._is_withheld.any():
                variances[start:stop][design.magnitudes(self._is_withheld) > 0] = np.nan
        return self._reach * np.sqrt(np.where(variances < 0, np.nan, variances))
