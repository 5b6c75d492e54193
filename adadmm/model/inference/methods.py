"""A model's methods of inference. Each imports NumPy and SciPy only when it is called."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

from adadmm.errors import OptionError
from adadmm.model.file.content import ModelFile
from adadmm.model.wording import Wording
from adadmm.text.table import Table

if TYPE_CHECKING:
    from adadmm.model.inference.significance import Significance


class Inferences:
    _content: ModelFile

    def relativity_table(self) -> Table:
        """The coefficients as relativities, odds ratios or hazard ratios, with base levels and each level's size."""
        from adadmm.model.inference.relativities import relativity_table

        with Wording().errors():
            return relativity_table(self._content)

    def wald_test(self, term: str | Sequence[str] = (), *, matrix: Any = None, values: Any = None) -> Significance:
        """Test that the coefficients of some terms or features are all 0, or that `matrix @ estimates == values`.

        The matrix has a column for each feature that is not absorbed, and then one for any intercept.
        """
        from adadmm.model.inference.wald import wald_test

        with Wording().errors():
            return _warned(wald_test(self._content, term, matrix, values))

    def term_table(self) -> Table:
        """A Wald test of each term. One that cannot be tested has no statistic, and a warning says why."""
        from adadmm.model.inference.significance import table_of
        from adadmm.model.inference.wald import Wald

        with Wording().errors():
            tests = Wald(self._content).of_each_term()
        Wording().warn([*dict.fromkeys(warning for each in tests for warning in each.warnings)], stacklevel=2)
        return table_of(tests)

    def likelihood_ratio_test(self, other: Self) -> Significance:
        """Compare this with another unpenalised model of the same rows, where one is a special case of the other."""
        from adadmm.model.inference.ratio import likelihood_ratio

        if not isinstance(other, Inferences):
            raise OptionError("other", "must be a Model; read a file with Model.load")
        with Wording().errors():
            return _warned(likelihood_ratio(self._content, other._content))


def _warned(test: Significance) -> Significance:
    Wording().warn(test.warnings, stacklevel=3)
    return test
