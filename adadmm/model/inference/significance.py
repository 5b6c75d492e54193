"""The outcome of a test."""

from collections.abc import Iterable
from dataclasses import dataclass

from adadmm.model.file.content import ModelFile
from adadmm.text.table import Table

_DOUBTS = ("the counts are overdispersed", "clusters, so the intervals")  # among a model's warnings


@dataclass(frozen=True)
class Significance:
    """The statistic is F if it has `residual_degrees_of_freedom`, and otherwise χ²."""

    term: str  # or whatever else was tested
    statistic: float | None  # None, with a warning that says why, only in a table of terms
    degrees_of_freedom: int
    p_value: float | None
    residual_degrees_of_freedom: float | None = None
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        return str(table_of([self]))


def doubts_of(model: ModelFile) -> tuple[str, ...]:
    """Those of its warnings that bear on any test."""
    return tuple(warning for warning in model["warnings"] if any(doubt in warning for doubt in _DOUBTS))


def table_of(tests: Iterable[Significance]) -> Table:
    """Of tests with one kind of statistic."""
    tests = list(tests)
    statistic = "F" if any(each.residual_degrees_of_freedom is not None for each in tests) else "chi2"
    rows = [(each.term, each.degrees_of_freedom, each.statistic, each.p_value) for each in tests]
    return Table(("term", "df", statistic, "p_value"), rows)
