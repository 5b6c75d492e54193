"""What a model's file holds, as attributes."""

from __future__ import annotations

import copy
import math
from typing import TYPE_CHECKING, Any, cast

from adadmm.model.file.content import ModelFile, Number, PerFeature, as_list, by_class, spec_of
from adadmm.model.foundation import threshold_names
from adadmm.model.results.evaluation import ModelEvaluation
from adadmm.spec import Spec, WarmStart
from adadmm.status import FitStatus

if TYPE_CHECKING:
    from adadmm.arrays import Floats


class Figures:
    _content: ModelFile

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(cast(dict[str, Any], self._content)[key])

    def __contains__(self, key: str) -> bool:
        return key in self._content

    @property
    def spec(self) -> Spec:
        """The options of the fit, with those that were left open as they were chosen."""
        return spec_of(self._content)

    @property
    def loss(self) -> str:
        return self._content["loss"]

    @property
    def status(self) -> str:
        """Why the fit stopped. Only "converged" says that the coefficients were checked to be optimal."""
        return self._content["status"]

    @property
    def converged(self) -> bool:
        return self.status == FitStatus.CONVERGED

    @property
    def features(self) -> tuple[str, ...]:
        return tuple(self._content["features"])

    @property
    def classes(self) -> tuple[str | float | bool, ...] | None:
        """A classifier's classes in order. The second of two is the positive one."""
        return None if self._content["classes"] is None else tuple(self._content["classes"])

    @property
    def coefficients(self) -> Floats:
        """One for each feature, or for a multinomial model classes × features."""
        return _floats(self._content["coefficients"])

    @property
    def intercept(self) -> float | Floats:
        """0 if none was fitted. A multinomial model has one for each class."""
        intercept = self._content["intercept"]
        return _floats(intercept) if isinstance(intercept, list) else _float(intercept)

    @property
    def thresholds(self) -> Floats | None:
        """Between ordered classes: the log-odds of those up to each is its threshold less the linear predictor."""
        return _floats(self._content["thresholds"]) if "thresholds" in self._content else None

    @property
    def standard_errors(self) -> Floats | None:
        """Shaped as the coefficients, if the fit gave them. NaN marks a feature that has none."""
        errors = self._content.get("standard_errors")
        return None if errors is None else _floats(errors)

    @property
    def alpha(self) -> float:
        return self._content["alpha"]

    @property
    def alphas(self) -> tuple[float, ...]:
        """Those of the path, or none."""
        return tuple(self._content["path"]["alphas"]) if "path" in self._content else ()

    @property
    def holdout(self) -> ModelEvaluation | None:
        """The scores on the rows that the option `holdout` kept out of the fit."""
        return ModelEvaluation(self._content["holdout"]) if "holdout" in self._content else None

    @property
    def objective(self) -> float:
        """The weighted mean loss plus the penalty."""
        return _float(self._content["objective"])

    @property
    def rows(self) -> int:
        return self._content["rows"]

    @property
    def rows_dropped(self) -> int:
        return self._content["rows_dropped"]

    @property
    def iterations(self) -> int:
        return self._content["iterations"]

    @property
    def sweeps(self) -> float:
        return self._content["sweeps"]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._content["warnings"])

    def warm_start(self) -> WarmStart:
        """These coefficients, as the start of another fit. Passing the model itself as `warm_start` does the same."""
        by_feature = zip(self.features, zip(*by_class(self._content["coefficients"]), strict=True), strict=True)
        nonzero = [(name, values) for name, values in by_feature if any(values)]
        thresholds = zip(threshold_names(self._content), self._content.get("thresholds", ()), strict=True)
        nonzero += [(name, (value,)) for name, value in thresholds]
        return WarmStart(
            features=tuple(name for name, _ in nonzero),
            coefficients=tuple(_float(value) for _, values in nonzero for value in values),
            intercept=tuple(map(_float, as_list(self._content["intercept"]))),
        )


def _float(value: Number) -> float:
    return math.nan if value is None else float(value)


def _floats(values: PerFeature) -> Floats:
    import numpy as np  # slow to import, and a fit from the command line never needs it

    return np.array(values, dtype=np.float64)
