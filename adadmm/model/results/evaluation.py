"""What `evaluate` returns."""

from collections.abc import Iterator

from adadmm.model.results.base import JobResult
from adadmm.model.tables import scores
from adadmm.text.inert import for_terminal
from adadmm.text.names import counted
from adadmm.text.table import Table


class ModelEvaluation(JobResult):
    """A model's scores on some rows. `evaluation["auc"]` gives any entry of its JSON."""

    @property
    def scores(self) -> dict[str, float]:
        """Those that are defined for the model's loss and these rows."""
        return scores.scores_in(self._content)

    def score_table(self) -> Table:
        return scores.score_table(self._content)

    def calibration_table(self) -> Table:
        """Up to ten bins of about equal exposure, from the lowest predictions up. A multinomial model has none."""
        return scores.calibration_table(self._content)

    def class_table(self) -> Table:
        """Of a multinomial model: each class against the rest."""
        return scores.class_table(self._content)

    def group_table(self) -> Table:
        """With `by`: each group's actual against expected, and its scores."""
        return scores.group_table(self._content)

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
