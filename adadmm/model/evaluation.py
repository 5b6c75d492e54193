"""What `evaluate` returns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from adadmm.model.result import WITHHELD, JobResult
from adadmm.text.inert import for_terminal
from adadmm.text.names import counted
from adadmm.text.table import Table

_SCORES = (
    *("mean_deviance", "null_deviance", "deviance_explained", "mean_loss", "log_loss", "accuracy"),
    *("rmse", "mae", "r2", "auc", "gini", "ks", "lift", "concordance"),
)
_BALANCE = ("exposure", "actual", "expected", "ratio")
_OF_GROUPS = ("rows", *_BALANCE, "mean_deviance", "mean_loss", "accuracy", "auc", "gini", "concordance")


class ModelEvaluation(JobResult):
    """A model's scores on some rows. `evaluation["auc"]` gives any entry of its JSON."""

    @property
    def scores(self) -> dict[str, float]:
        """Those that are defined for the model's loss and these rows."""
        return {name: self._content[name] for name in _SCORES if self._content.get(name) is not None}

    def score_table(self) -> Table:
        return Table(("score", "value"), list(self.scores.items()))

    def calibration_table(self) -> Table:
        """Up to ten bins of about equal exposure, from the lowest predictions up. A multinomial model has none."""
        bins = [{"bin": k, **each} for k, each in enumerate(self._content.get("calibration", ()), 1)]
        whole = [{**self._content, "bin": "all", "lift": None}] if bins else []
        return _table([*bins, *whole], ("bin", "rows", *_BALANCE, "lift"))

    def class_table(self) -> Table:
        """Of a multinomial model: each class against the rest."""
        classes = [{**each, "class": str(each["class"])} for each in self._content.get("classes", ())]
        return _table(classes, ("class", "actual", "expected", "ratio", "auc"))

    def group_table(self) -> Table:
        """With `by`: each group's actual against expected, and its scores."""
        groups = self._content.get("groups", ())
        named = [{**each, "group": WITHHELD if each["group"] is None else each["group"]} for each in groups]
        return _table(named, ("group", *_OF_GROUPS))

    def report(self) -> str:
        """One self-contained HTML page of charts and tables. It needs Matplotlib."""
        from adadmm.model.report.evaluation import evaluation_page

        return evaluation_page(self._title(), self._content, self._tables())

    def _title(self) -> str:
        content = self._content
        positive = f" = {content['positive']}" if "positive" in content else ""
        return f"The {content['loss']} model of {content['target']}{positive}, on {counted(self.rows, 'row')}"

    def _tables(self) -> dict[str, Table]:
        tables = {
            "Scores": self.score_table(),
            "Calibration, from the lowest predictions up": self.calibration_table(),
            "Each class against the rest": self.class_table(),
            f"By {self._content.get('by')}": self.group_table(),
        }
        return {title: table for title, table in tables.items() if table.rows}

    def _paragraphs(self) -> Iterator[str]:
        yield for_terminal(self._title())
        yield from (f"{for_terminal(title)}\n{table}" for title, table in self._tables().items())


def _table(records: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Table:
    """Without the columns that are empty, or an exposure that only counts the rows."""
    kept = [name for name in names if any(each.get(name) is not None for each in records)]
    if all(each.get("exposure") == each.get("rows") for each in records):
        kept = [name for name in kept if name != "exposure"]
    return Table(tuple(kept), [[each.get(name) for name in kept] for each in records])
