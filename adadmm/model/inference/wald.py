"""Wald tests, by whichever covariance the model has: classical, robust or clustered."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from adadmm.arrays import Floats
from adadmm.errors import InputError, OptionError
from adadmm.model.file.content import ModelFile, encoding_of
from adadmm.model.inference.coefficients import Coefficients, terms_of
from adadmm.model.inference.significance import Significance, doubts_of
from adadmm.text.names import counted, shown

_SINGULAR = 1e-13  # an eigenvalue of the correlations


class _Untestable(InputError):
    """The model is sound, but leaves this hypothesis open."""


class Wald:
    def __init__(self, model: ModelFile) -> None:
        self._model, self._estimates = model, Coefficients(model, "a Wald test")
        self._encoding = encoding_of(model)

    def of_terms(self, names: Sequence[str]) -> Significance:
        """That all the coefficients of these terms or features are 0."""
        return self._of_zeros(", ".join(names), [place for name in names for place in self._places(name)])

    def of_each_term(self) -> list[Significance]:
        """But those that are absorbed."""
        tests, places = [], self._estimates.places
        for name, features in terms_of(self._model).items():
            if features and features[0] in places:
                try:
                    tests.append(self._of_zeros(name, [places[j] for j in features]))
                except _Untestable as error:
                    tests.append(Significance(name, None, 0, None, self._estimates.freedom, (str(error),)))
        return tests

    def of_restrictions(self, matrix: Any, values: Any) -> Significance:
        """That `matrix` times the estimates is `values`."""
        estimates, size = self._estimates, self._estimates.values.size
        matrix, values = np.atleast_2d(_numbers("matrix", matrix)), _numbers("values", 0 if values is None else values)
        if matrix.ndim != 2 or matrix.shape[1] != size or not matrix.any(axis=1).all() or not len(matrix):
            raise OptionError("matrix", f"must have {counted(size, 'column')}, and in each row something other than 0")
        if values.shape not in ((), (len(matrix),)):
            raise OptionError("values", f"must be one for each of the matrix's {counted(len(matrix), 'row')}")
        by_class = matrix.reshape(len(matrix), *estimates.values.shape)
        places = np.flatnonzero(by_class.any(axis=(0, 1)))
        if estimates.is_aliased[places].any():
            raise OptionError("matrix", "has entries for an aliased feature, whose coefficient is not determined")
        used = by_class[:, :, places].reshape(len(matrix), -1)
        gaps = used @ estimates.values[:, places].ravel() - values
        name = counted(len(matrix), "restriction")
        return self._judged(name, gaps, used @ estimates.covariance(places.tolist()) @ used.T)

    def _places(self, name: str) -> list[int]:
        try:
            features = self._encoding.features_of(name)
        except InputError as error:
            raise OptionError("term", str(error)) from None
        if not self._estimates.places.keys() >= set(features):
            raise OptionError("term", f"{shown(name)} is absorbed, so it has no covariance; use --categorical")
        return [self._estimates.places[j] for j in features]

    def _of_zeros(self, name: str, places: Sequence[int]) -> Significance:
        estimates = self._estimates
        places = [place for place in dict.fromkeys(places) if not estimates.is_aliased[place]]
        if not places:
            raise _Untestable(f"{shown(name)} cannot be tested, since other features explain it")
        return self._judged(name, estimates.values[:, places].ravel(), estimates.covariance(places))

    def _judged(self, name: str, gaps: Floats, covariance: Floats) -> Significance:
        if not (np.isfinite(covariance).all() and np.isfinite(gaps).all() and (covariance.diagonal() > 0).all()):
            raise _Untestable(f"{shown(name)} cannot be tested, since a coefficient of it has no standard error")
        errors, count = np.sqrt(covariance.diagonal()), len(gaps)
        sizes, axes = np.linalg.eigh(covariance / errors / errors[:, None])
        clusters = min(self._model["inference"].get("clusters", {}).values(), default=np.inf)
        if sizes[0] < _SINGULAR * count or count >= clusters:
            cause = "restrictions depend on each other" if np.isinf(clusters) else "clusters are too few"
            raise _Untestable(f"{shown(name)} cannot be tested, since the {cause} to give {count} degrees of freedom")
        doubts = doubts_of(self._model)
        statistic = float(((gaps / errors) @ axes) ** 2 @ (1 / sizes))
        if (freedom := self._estimates.freedom) is None:
            return Significance(name, statistic, count, float(special.chdtrc(count, statistic)), None, doubts)
        return Significance(
            name, statistic / count, count, float(special.fdtrc(count, freedom, statistic / count)), freedom, doubts
        )


def wald_test(model: ModelFile, term: str | Sequence[str], matrix: Any, values: Any) -> Significance:
    """As `Model.wald_test`."""
    names = [term] if isinstance(term, str | int) else list(term)
    if bool(names) == (matrix is not None):
        raise OptionError("term", "give either the terms to test or a matrix; `term_table` tests each term")
    if values is not None and matrix is None:
        raise OptionError("values", "needs a matrix")
    return Wald(model).of_terms([*map(str, names)]) if names else Wald(model).of_restrictions(matrix, values)


def _numbers(field: str, given: Any) -> Floats:
    try:
        return np.asarray_chkfinite(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise OptionError(field, "must hold finite numbers only") from None
