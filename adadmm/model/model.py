"""A fitted model."""

from __future__ import annotations

import copy
import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, cast

from adadmm.errors import AdadmmWarning
from adadmm.model import summary, tables
from adadmm.model.evaluation import ModelEvaluation
from adadmm.model.file import ModelFile, Number, PerFeature, as_list, by_class, read_model_file, spec_of
from adadmm.model.foundation import baseline_table, threshold_names
from adadmm.model.path import at_alpha
from adadmm.model.versions import check_not_newer
from adadmm.model.wording import Wording
from adadmm.spec import Spec, WarmStart
from adadmm.spec.reader import names_files
from adadmm.status import FitStatus
from adadmm.text.output import StrPath, replacing
from adadmm.text.table import Table

if TYPE_CHECKING:
    from adadmm.arrays import Floats
    from adadmm.model.inference.significance import Significance
    from adadmm.model.predictions import Predictions


class Model:
    """What a job returns and a model file holds. `model["key"]` gives any entry of the file."""

    def __init__(self, content: ModelFile) -> None:
        check_not_newer(content, "the model")
        self._content = content

    def __reduce__(self) -> tuple[Any, ...]:
        """Release 1 checks nothing as it unpickles, so a model that is too new for it names a method that it lacks."""
        return type(self) if self._content["format_version"] == 1 else self._from_a_newer_release, (self._content,)

    @classmethod
    def _from_a_newer_release(cls, content: ModelFile) -> Self:
        return cls(content)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a model file. Raises `InputError` if it is damaged, or was written in a newer format."""
        return cls(read_model_file(path))

    def save(self, path: StrPath) -> None:
        """Write the model file. A file that is already there is replaced whole, or not at all."""
        with replacing(path) as file:
            file.write(self.to_json().encode())

    def to_json(self) -> str:
        """The text of the model file, with one key on each line."""
        entries = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in self._content.items())
        return "{\n" + ",\n".join(entries) + "\n}\n"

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

    def predict(self, data: Any, type: str = "response", **options: Any) -> Predictions:
        """One prediction for each row of files or of a table in memory, with scores if the target is there.

        `type` is response (the mean, or the class), rate (the mean at an exposure of 1) or link (the linear
        predictor). The options are `keep`, `threshold` and `times`; `y`, `weights`, `offset` and `exposure` as values, for data
        in memory; and the file options of `Spec`, such as `separator`. Its warnings are raised as `AdadmmWarning` too.
        """
        return self._predict(data, type, options, stacklevel=3)

    def at_alpha(self, alpha: float | str) -> Self:
        """The fit at one of the path's alphas, or at the one that cross-validation chose by "min" or by "1se"."""
        content = at_alpha(self._content, alpha)
        return self if content is self._content else self.__class__(content)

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

    def coefficient_table(self) -> Table:
        """Every coefficient, with its standard error, p-value and interval if the fit gave them."""
        return tables.coefficient_table(self._content)

    def relativity_table(self) -> Table:
        """The coefficients as relativities, odds ratios or hazard ratios, with base levels and each level's size."""
        from adadmm.model.inference.relativities import relativity_table

        return relativity_table(self._content)

    def wald_test(self, term: str | Sequence[str] = (), *, matrix: Any = None, values: Any = None) -> Significance:
        """Test that the coefficients of some terms or features are all 0, or that `matrix @ estimates == values`.

        The matrix has a column for each feature that is not absorbed, and then one for any intercept.
        """
        from adadmm.model.inference.wald import wald_test

        return self._warned(wald_test(self._content, term, matrix, values))

    def term_table(self) -> Table:
        """A Wald test of each term. One that cannot be tested has no statistic, and a warning says why."""
        from adadmm.model.inference.significance import table_of
        from adadmm.model.inference.wald import Wald

        tests = Wald(self._content).of_each_term()
        Wording().warn([*dict.fromkeys(warning for each in tests for warning in each.warnings)], stacklevel=2)
        return table_of(tests)

    def likelihood_ratio_test(self, other: Model) -> Significance:
        """Compare this with another unpenalised model of the same rows, where one is a special case of the other."""
        from adadmm.model.inference.ratio import likelihood_ratio

        return self._warned(likelihood_ratio(self._content, other._content))

    def baseline_table(self) -> Table:
        """Of times to an event: the cumulative hazard and the survival of a row whose linear predictor is 0."""
        return baseline_table(self._content)

    def path_table(self) -> Table:
        """A row for each alpha of the path, with the held-out loss if it was cross-validated."""
        return tables.path_table(self._content)

    def trace_table(self) -> Table:
        """The master's steps: their times, arrivals, staleness, residuals and augmented Lagrangian."""
        return tables.trace_table(self._content)

    def summary(self, *, whole: bool = False, exp: bool = False) -> str:
        """The fit in words. A long table of coefficients is cut to the largest unless `whole` is set.

        With `exp`, that table is `relativity_table`, whole.
        """
        return summary.summary_text(self._content, whole=whole, ratios=self.relativity_table() if exp else None)

    def report(self) -> str:
        """One self-contained HTML page of charts, tables and advice. It needs Matplotlib."""
        from adadmm.model.report.page import report_page

        return report_page(self._content)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Model: {self.loss!r} loss, {len(self._content['features']):,} features, {self.status!r}>"

    def _repr_html_(self) -> str:
        return summary.summary_html(self._content)

    def _warn(self, wording: Wording, *, stacklevel: int, unconverged: type[Warning] = AdadmmWarning) -> None:
        if self.converged:
            wording.warn(self.warnings, stacklevel=stacklevel + 1)
        else:
            message = "; ".join([f"the fit did not converge, and ended with the status {self.status}", *self.warnings])
            wording.warn([message], stacklevel=stacklevel + 1, category=unconverged)

    def _warned(self, test: Significance) -> Significance:
        Wording().warn(test.warnings, stacklevel=3)
        return test

    def _predict(self, data: Any, kind: str, options: Mapping[str, Any], *, stacklevel: int) -> Predictions:
        from adadmm.model.predictor import predictions_of  # which imports NumPy and Arrow

        wording = Wording() if names_files(data) else Wording.of_rows(data)
        with wording.errors():
            found = predictions_of(self._content, data, {**options, "type": kind})
        wording.warn(found.warnings, stacklevel=stacklevel)
        return found


def _float(value: Number) -> float:
    return math.nan if value is None else float(value)


def _floats(values: PerFeature) -> Floats:
    import numpy as np  # slow to import, and a fit from the command line never needs it

    return np.array(values, dtype=np.float64)
