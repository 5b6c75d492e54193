"""The result of predicting on a cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from adadmm.errors import InputError
from adadmm.model.results.base import JobResult
from adadmm.spec.prediction_options import format_of
from adadmm.text.inert import for_terminal
from adadmm.text.names import counted
from adadmm.text.output import StrPath, replacing
from adadmm.text.table import Table

if TYPE_CHECKING:
    import pyarrow as pa

    from adadmm.model.predictions import Predictions


class PredictionResult(JobResult):
    """The predictions themselves are in the workers' `files`, or else on the master until the job is deleted."""

    # Both ask the master, so they work for as long as the client is open.
    _streams: Callable[[], Iterator[bytes]]
    delete: Callable[[], None]  # the job, with the predictions that the master holds; files stay

    @property
    def scores(self) -> dict[str, float]:
        """If the rows have their target, and are not private."""
        return {name: float("nan") if value is None else value for name, value in self["scores"].items()}

    @property
    def files(self) -> list[dict[str, Any]]:
        """In the rows' order: each one's `path` under the output root, its `rows`, and the `worker` that holds it."""
        return list(self["files"]) if "files" in self else []

    def tables(self) -> Iterator[pa.Table]:
        """The predictions, as Arrow tables of a few megabytes in the rows' order. There is at least one."""
        import numpy as np

        from adadmm.data.readers.arrow import of_stream

        if "files" in self:
            raise InputError(f"the predictions are in {self['out']}, on the workers")
        for stream in self._streams():
            table = of_stream(np.frombuffer(stream, np.uint8), is_trusted=False)
            if table.num_rows or not self.rows:
                yield table
            if not self.rows:
                return

    def write(self, path: StrPath) -> None:
        """Fetch the predictions into a CSV or Parquet file, as its name says, without holding them all."""
        from adadmm.model.predicting.writing import write_tables

        with replacing(path) as file:
            write_tables(self.tables(), file, format_of(os.fspath(path)))

    def predictions(self) -> Predictions:
        """Fetch them all, as `Model.predict` gives them."""
        from adadmm.model.predictions import PredictedRows, Predictions

        runs = [PredictedRows.of_table(table, len(self["kept"])) for table in self.tables()]
        return Predictions.of_runs(runs, {**self._content, "scores": self.scores})

    def _paragraphs(self) -> Iterator[str]:
        where = f", in {for_terminal(self['out'])} under the workers' output roots" if "out" in self else ""
        yield f"Predicted {counted(self.rows, 'row')}{where}."
        if rows := [(file["path"], file["rows"], file["worker"]) for file in self.files]:
            yield repr(Table(("file", "rows", "worker"), rows))
        if self.scores:
            yield scores_line({**self._content, "scores": self.scores})


def scores_line(found: Mapping[str, Any]) -> str:
    figures = ", ".join(f"{name} {value:.6g}" for name, value in found["scores"].items())
    return f"Scores on {found['rows_scored']:,} of {found['rows']:,} rows: {figures}"
