"""A fitted model."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from adadmm.errors import AdadmmWarning
from adadmm.model import summary
from adadmm.model.export.methods import Exports
from adadmm.model.figures import Figures
from adadmm.model.file.content import ModelFile
from adadmm.model.file.reading import read_model_file
from adadmm.model.file.versions import check_not_newer
from adadmm.model.foundation import baseline_table
from adadmm.model.inference.methods import Inferences
from adadmm.model.path import at_alpha
from adadmm.model.tables import fit, members
from adadmm.model.wording import Wording
from adadmm.spec.reader import names_files
from adadmm.text.output import StrPath, replacing
from adadmm.text.table import Table

if TYPE_CHECKING:
    from adadmm.model.predictions import Predictions


class Model(Figures, Inferences, Exports):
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

    def predict(self, data: Any, type: str = "response", **options: Any) -> Predictions:
        """One prediction for each row of files or of a table in memory, with scores if the target is there.

        `type` is response (the mean, or the class), rate (the mean at an exposure of 1) or link (the linear
        predictor). The options are `keep`, `interval`, `level`, `threshold` and `times`; `y`, `weights`, `offset` and
        `exposure` as values, for data in memory; and the file options of `Spec`, such as `separator`. Its warnings are
        raised as `AdadmmWarning` too.
        """
        return self._predict(data, type, options, stacklevel=3)

    def at_alpha(self, alpha: float | str) -> Self:
        """The fit at one of the path's alphas, or at the one that cross-validation chose by "min" or by "1se"."""
        content = at_alpha(self._content, alpha)
        return self if content is self._content else self.__class__(content)

    def coefficient_table(self) -> Table:
        """Every coefficient, with its standard error, p-value and interval if the fit gave them."""
        return fit.coefficient_table(self._content)

    def baseline_table(self) -> Table:
        """Of times to an event: the cumulative hazard and the survival of a row whose linear predictor is 0."""
        return baseline_table(self._content)

    def member_table(self) -> Table:
        """Of a fit with `by="member"`: each member's own estimate of each coefficient, and the pooled one."""
        return members.member_table(self._content)

    def heterogeneity_table(self) -> Table:
        """Of such a fit: Cochran's Q, its p-value and I² for each coefficient."""
        return members.heterogeneity_table(self._content)

    def path_table(self) -> Table:
        """A row for each alpha of the path, with the held-out loss if it was cross-validated."""
        return fit.path_table(self._content)

    def trace_table(self) -> Table:
        """The master's steps: their times, arrivals, staleness, residuals and augmented Lagrangian."""
        return fit.trace_table(self._content)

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

    def _predict(self, data: Any, kind: str, options: Mapping[str, Any], *, stacklevel: int) -> Predictions:
        from adadmm.model.predicting.predictor import predictions_of  # which imports NumPy and Arrow

        wording = Wording() if names_files(data) else Wording.of_rows(data)
        with wording.errors():
            found = predictions_of(self._content, data, {**options, "type": kind})
        wording.warn(found.warnings, stacklevel=stacklevel)
        return found
