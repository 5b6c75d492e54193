"""A model's methods of export. Each imports what it needs only when it is called."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from adadmm.errors import InputError, OptionError
from adadmm.model.file.content import ModelFile
from adadmm.model.wording import Wording
from adadmm.spec.harmony import AMENDING, HarmonyOptions
from adadmm.spec.prediction_options import PredictionOptions
from adadmm.spec.reader import typed_options

if TYPE_CHECKING:
    from adadmm.model.export.program import Program


class Exports:
    _content: ModelFile

    def to_sql(self, table: str, type: str = "response", *, schema: str | None = None, **options: Any) -> str:
        """One SELECT, for SQLite or DuckDB, that gives the columns of `predict` for the rows of a table.

        The options are `keep`, `where`, `threshold`, `times`, `rename`, `recode` and `convert`. Raises `InputError` for
        what SQL cannot express.
        """
        from adadmm.model.export.sql import MOST_COLUMNS, select_of

        names = {"table": table} if schema is None else {"schema": schema, "table": table}
        with Wording().errors():
            for field in (field for field, name in names.items() if not (isinstance(name, str) and name)):
                raise OptionError(field, f"must be the name of the {field} that holds the rows")
            statement = select_of(self._program(type, options), [*names.values()])
        if statement.width > MOST_COLUMNS:
            problem = f"the SELECT needs {statement.width:,} columns at once, and SQLite allows {MOST_COLUMNS:,}"
            Wording().warn([f"{problem}; DuckDB can run it"], stacklevel=2)
        return statement.text

    def to_onnx(self, type: str = "response", **options: Any) -> bytes:
        """The content of an ONNX file, with an input for each column and an output for each column of `predict`.

        The options are those of `to_sql`, but for `keep` and `where`. Raises `InputError` for what ONNX cannot express.
        """
        if find_spec("onnx") is None:
            raise InputError("exporting to ONNX needs the extra 'onnx': pip install 'adadmm[onnx]'")
        from adadmm.model.export.onnx import graph_of

        with Wording().errors():
            for field in filter(options.get, ("keep", "where")):
                raise OptionError(field, "is only for SQL; an ONNX model predicts all its rows, in order")
            return graph_of(self._program(type, options))

    def _program(self, kind: str, options: dict[str, Any]) -> Program:
        from adadmm.model.export.program import program_of

        amending = HarmonyOptions(**typed_options({name: options.pop(name, None) for name in AMENDING}, HarmonyOptions))
        asked = PredictionOptions(**typed_options({**options, "type": kind}, PredictionOptions))
        return program_of(self._content, asked, amending)
