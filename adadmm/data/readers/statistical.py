"""The files of Stata, SAS and SPSS, read by ReadStat."""

import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from adadmm.data.limits import check_columns, check_expansion
from adadmm.data.readers.base import CHUNK_CELLS, Chunk, Reader, Share, Wanted
from adadmm.data.readers.cells import Cells, Texts
from adadmm.data.readers.spelling import number_text
from adadmm.data.sources.files import DataFile
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import damaged, lacks_extra

_PROGRAMS = {"stata": "Stata", "sas": "SAS", "spss": "SPSS"}
_CHUNKS_A_PASS = 4  # each pass skips the rows before it anew, and each cell of it is a Python object
_SIGNED_BYTES = 512  # hold the signature of a transport or portable file
_lock = threading.Lock()  # the library keeps the file that it reads in a global


class StatisticalReader(Reader):
    """A column is categorical if each of its values has a label. Its levels are the labels, and its numbers the codes.

    What the file declares to be missing is missing.
    """

    def __init__(self, file: DataFile, options: FileOptions, format: str) -> None:
        super().__init__(file.name, options)
        self._file, self._format, self._encoding = file, format, options.text_encoding
        _, self._about = self._read(metadataonly=True)
        self.columns = tuple(self._about.column_names)
        check_columns(self.name, len(self.columns))
        self._labels: dict[str, dict[Any, str]] = self._about.variable_value_labels
        whole = set(self._labels)
        for _, values in self._passes(range(self._rows if whole else 0), sorted(whole)):
            whole -= {name for name, each in values.items() if set(each) - {None, "", *self._labels[name]}}
        self.categorical = self.labelled = frozenset(whole)
        types = self._about.readstat_variable_types
        self.strings = self.categorical | {name for name in self.columns if types[name] == "string"}
        if whole < self._labels.keys():
            self.notes.append("took the columns in which only some values have a label as they are stored")

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        rows = share.of(self._rows)
        for run, values in self._passes(rows, list(wanted)):
            cells = {name: self._cells(name, values[name], as_text) for name, as_text in wanted.items()}
            yield Chunk(len(run), cells, self.row_place(run.start), rows.stop - run.stop)

    @cached_property
    def _rows(self) -> int:
        """Some layouts do not state it."""
        stated: int | None = self._about.number_rows
        if self.columns and (stated is None or stated <= 0):
            stated = len(self._read(usecols=[self.columns[0]])[0][self.columns[0]])
        check_expansion(self.name, self._file.size, (stated or 0) * len(self.columns))
        return stated or 0

    def _passes(self, rows: range, names: list[str]) -> Iterator[tuple[range, dict[str, list[Any]]]]:
        step = max(1, _CHUNKS_A_PASS * CHUNK_CELLS // max(1, len(names)))
        for first in rows[::step]:
            run = range(first, min(first + step, rows.stop))
            values = self._read(usecols=names, row_offset=first, row_limit=len(run))[0] if names else {}
            if any(len(values.get(name, ())) != len(run) for name in names):
                raise self._damaged(ValueError("it has fewer rows than it states"))
            yield run, values
            values.clear()  # before the next pass is read, since these objects cannot be spilled

    def _cells(self, name: str, values: list[Any], as_text: bool) -> Cells:
        """Dates come as text, so that they get the same advice as in a CSV file."""
        if not as_text and set(map(type, values)) <= {float, int, type(None)}:
            return np.array(values, np.float64)
        labels = self._labels.get(name, {})
        texts = {value: labels.get(value) or _text(value) for value in set(values)}
        cells = Texts.of(map(texts.__getitem__, values), typed=name in self.strings, categories=name in self.labelled)
        return replace(cells, order=[labels[code] for code in sorted(labels, key=_code_order)], is_ranked=bool(labels))

    def _read(self, **options: Any) -> tuple[dict[str, list[Any]], Any]:
        try:
            import pyreadstat
        except ImportError:
            raise lacks_extra(f"{self.name} is a file of {_PROGRAMS[self._format]}", "stats") from None
        with _lock, self._file.open() as source:
            layout = _layout(self._format, source.read(_SIGNED_BYTES))
            source.seek(0)
            if self._encoding is not None and layout != "por":
                options["encoding"] = self._encoding
            try:
                values, about = getattr(pyreadstat, f"read_{layout}")(source, output_format="dict", **options)
            except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError, OSError) as error:
                raise self._damaged(error) from None
        return values, about

    def _damaged(self, error: Exception) -> Exception:
        return damaged(self.name, f"a file of {_PROGRAMS[self._format]}", error)


def _layout(format: str, start: bytes) -> str:
    if format == "sas":
        return "xport" if start.startswith(b"HEADER RECORD") else "sas7bdat"
    return "dta" if format == "stata" else "sav" if start.startswith(b"$FL") else "por"


def _text(value: object) -> str:
    return "" if value is None else number_text(value) if isinstance(value, float) else str(value)


def _code_order(code: object) -> tuple[bool, Any]:
    """Stata's codes for missing values are letters, among numbers."""
    return isinstance(code, str), code
