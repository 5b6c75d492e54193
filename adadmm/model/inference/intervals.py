"""The confidence interval of what is predicted for a row. It leaves out the noise of the row's own target."""

from collections.abc import Callable

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.rows import Rows
from adadmm.errors import InputError, OptionError
from adadmm.maths.design.design import Design
from adadmm.model.file.content import ModelFile, spec_of
from adadmm.model.inference.coefficients import Coefficients
from adadmm.spec.losses import Dispersion

_RUN_CELLS = 1 << 21


class Intervals:
    """With the covariance as Σ λ·u·uᵀ, a row's variance is Σ λ·(a·u)², which needs only products with the design."""

    def __init__(self, model: ModelFile, level: float) -> None:
        spec = spec_of(model)
        if spec.traits.dispersion is Dispersion.NO_LIKELIHOOD and spec.traits.has_classes:
            raise OptionError("interval", f"needs probabilities, which the {spec.loss} loss does not give")
        if spec.absorb:
            raise OptionError("interval", "needs the errors of the absorbed effects, which the model lacks")
        if isinstance(model["intercept"], list) or spec.traits.has_thresholds:
            raise OptionError("interval", "is only for a model that predicts a number, or one of two classes")
        try:
            estimates = Coefficients(model, "an interval")
            covariance = estimates.covariance(range(len(estimates.places) + spec.intercept))
        except InputError as error:
            raise OptionError("interval", str(error)) from None
        self._intercept, self._reach = spec.intercept, estimates.margin(level)
        self._is_withheld = np.isnan(covariance.diagonal()).astype(float)
        covariance = np.nan_to_num(covariance)
        errors = np.sqrt(covariance.diagonal() + (covariance.diagonal() == 0))
        self._sizes, axes = np.linalg.eigh(covariance / errors / errors[:, None])
        self._axes = np.ascontiguousarray(errors[:, None] * axes * (covariance.diagonal() > 0)[:, None])

    def of(self, rows: Rows, z: Floats, predicted: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """The low and the high end. That of z is carried through `predicted`, which may rise or fall."""
        margins = self._margins(rows)
        with np.errstate(divide="ignore"):
            ends = predicted(z - margins), predicted(z + margins)
        return np.minimum(*ends), np.maximum(*ends)

    def _margins(self, rows: Rows) -> Floats:
        """NaN for a row that has a feature with no standard error."""
        variances, length = np.empty(len(rows)), max(1, _RUN_CELLS // len(self._sizes))
        for start in range(0, len(rows), length):
            design = Design(rows.between(start, stop := min(start + length, len(rows))), intercept=self._intercept)
            variances[start:stop] = design.times(self._axes) ** 2 @ self._sizes
            if self._is_withheld.any():
                variances[start:stop][design.magnitudes(self._is_withheld) > 0] = np.nan
        return self._reach * np.sqrt(np.where(variances < 0, np.nan, variances))
