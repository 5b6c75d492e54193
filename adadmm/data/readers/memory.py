"""Data in memory: NumPy, SciPy sparse, pandas, polars and Arrow. None of them is imported in order to be recognised."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from adadmm.data.readers import arrow
from adadmm.data.readers.base import Chunk, Reader, Share, Wanted, chunk_rows, distinct_names, numbered_names
from adadmm.data.readers.cells import Cells, array_cells
from adadmm.data.readers.npz import canonical, sparse_cells
from adadmm.data.readers.packing import Contents, Packing
from adadmm.data.readers.spelling import tidy
from adadmm.errors import InputError, OptionError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import first_line, shown

_GROUP_ROWS = 1 << 17  # a worker decodes a row group from its start, so none is large


class MemoryReader(Reader):
    """Gives the cells that its file would, so that predicting in memory encodes as the fit did."""

    def __init__(self, data: Any, given: Mapping[str, Any], options: FileOptions) -> None:
        super().__init__("the data", options)
        self.sparse = hasattr(data, "tocsr")
        self._table: pa.Table | None = None
        self._matrix: Any = None
        if _is_table(data):
            self._table = _table(data)
            if isinstance(data, pa.Table):
                self.row_labels, categories = arrow.said_by_pandas(data.schema)
                self._table = _with_categories(self._table, categories)
            self.rows, own = self._table.num_rows, tuple(self._table.column_names)
        else:
            self._matrix = data if self.sparse else _matrix(data)
            _check_matrix(self._matrix)
            self.rows, self.numbered = self._matrix.shape[0], 0 if self.sparse else self._matrix.shape[1]
            own = numbered_names(self.numbered)
            if self._matrix.dtype.kind not in "biuf":
                self._table = _table(dict(zip(own, self._matrix.T, strict=True)))

        self.options = {field: value for field, value in given.items() if isinstance(value, str)}
        values = {field: value for field, value in given.items() if value is not None and field not in self.options}
        self.columns = distinct_names((*own, *("y" if field == "target" else field for field in values)))
        self.options.update(zip(values, self.columns[len(own) :], strict=True))
        self._vectors = {self.options[field]: _vector(field, value, self.rows) for field, value in values.items()}
        self._categories = {self.options[field] for field, value in values.items() if _is_category(value)}

    def keep(self, names: Sequence[str]) -> Wanted:
        self.kept = [name for name in names if self._table is not None and name not in self._vectors]
        return super().keep([name for name in names if name not in self.kept])

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        if share.of(self.rows):
            yield self.chunk(share.of(self.rows), wanted)

    def chunk(self, rows: range, wanted: Wanted) -> Chunk:
        run = slice(rows.start, rows.stop)
        cells = {name: self._cells(name, run, as_text) for name, as_text in wanted.items()}
        sparse = sparse_cells(self._matrix.tocsr()[run]) if self.sparse else None
        kept = {} if self._table is None else {name: arrow.column(self._table[run], name) for name in self.kept}
        return Chunk(len(rows), cells, self.row_place(rows.start), sparse=sparse, kept=kept)

    def pack(self, *, in_place: bool, column_major: bool = False) -> Packing:
        """Unless it is to be used `in_place`, the file keeps each run of rows together, to be fetched in one piece."""
        contents = Contents(
            self.rows, self.columns, self.numbered, tuple(self._vectors), row_labels=sorted(self.row_labels)
        )
        if self._table is not None:
            return _packed_table(contents, self._with_vectors(self._table), in_place)
        contents = replace(contents, strings=[name for name, each in self._vectors.items() if each.dtype.kind == "U"])
        if not self.sparse:
            contents = replace(contents, in_matrix=self.columns[: self.numbered])
            column_major = in_place and (column_major or not self._matrix.flags.c_contiguous)
            return Packing(contents, {"X": self._matrix, **self._vectors}, column_major=column_major)
        rows = canonical(self._matrix)
        arrays = {"indptr": rows.indptr, "indices": rows.indices, "data": rows.data, **self._vectors}
        return Packing(replace(contents, sparse_width=int(rows.shape[1])), arrays, column_major=False)

    def write(self, folder: Path) -> Path:
        """A table as Parquet, or a matrix as .npz, which every release reads."""
        if self._table is not None:
            return self._write_table(self._table, folder / "data.parquet")
        arrays: dict[str, Any] = {"X": self._matrix}
        if self.sparse:
            rows = self._matrix.tocsr()
            arrays = {key: getattr(rows, key) for key in ("format", "shape", "data", "indices", "indptr")}
        arrays.update(self._vectors)
        np.savez(folder / "data.npz", **arrays)
        return folder / "data.npz"

    def _write_table(self, table: pa.Table, path: Path) -> Path:
        from pyarrow import parquet

        from adadmm.data.readers.parquet import NUMBERED

        table = self._with_vectors(table)
        for j, column in enumerate(table.columns):
            if pa.types.is_dictionary(column.type):  # Parquet remembers that a column is categorical only if it is text
                text = column.cast(column.type.value_type).cast(pa.string()).dictionary_encode()
                is_kept = column.type.ordered and arrow.is_string(column.type)
                table = table.set_column(j, table.column_names[j], column if is_kept else text)
        index = {"index_columns": sorted(self.row_labels), "columns": []}
        try:
            table = table.replace_schema_metadata({NUMBERED: str(self.numbered), b"pandas": json.dumps(index)})
            parquet.write_table(table, path, row_group_size=_GROUP_ROWS)
        except pa.ArrowNotImplementedError as error:
            raise InputError(f"the data has a column that is neither numbers nor text: {first_line(error)}") from None
        return path

    def _with_vectors(self, table: pa.Table) -> pa.Table:
        for name, vector in self._vectors.items():
            is_listed = name in self._categories and vector.dtype.kind == "U"
            table = table.append_column(name, pa.array(vector).dictionary_encode() if is_listed else pa.array(vector))
        return table

    def _cells(self, name: str, run: slice, as_text: bool) -> Cells:
        if name in self._vectors:
            return array_cells(self._vectors[name][run], as_text=as_text)
        if self._table is None:
            return array_cells(self._matrix[run, int(name) - 1], as_text=as_text)
        return arrow.cells(self.name, name, arrow.column(self._table[run], name), as_text=as_text)


def _packed_table(contents: Contents, table: pa.Table, in_place: bool) -> Packing:
    """Plain floats become a matrix if that is to be used in place. All else goes as Arrow holds it.

    For an upload that is compressed, since text would otherwise take ten times the bytes that Parquet does.
    """
    columns = dict(zip(table.column_names, table.columns, strict=True))
    plain = [name for name, each in columns.items() if in_place and each.type == pa.float64() and not each.null_count]
    arrays: dict[str, Any] = {"X": [arrow.floats(arrow.column(table, name)) for name in plain]} if plain else {}
    rest, step = table.drop_columns(plain), min(_GROUP_ROWS, chunk_rows(len(columns)))
    for piece, first in enumerate(range(0, len(table), step) if rest.num_columns else ()):
        arrays[f"arrow {piece}"] = arrow.to_stream(rest.slice(first, step), compressed=not in_place)
    categorical = [name for name, each in columns.items() if pa.types.is_dictionary(each.type)]
    strings = [name for name, each in columns.items() if arrow.is_string(each.type)]
    contents = replace(contents, in_matrix=plain, piece_rows=step, categorical=categorical, strings=strings)
    contents = replace(contents, columns=[name for name in columns if not name.startswith("__index_level_")])
    return Packing(contents, arrays, column_major=True)


def _with_categories(table: pa.Table, names: frozenset[str]) -> pa.Table:
    """A category of numbers comes back from Parquet as plain numbers."""
    for j, field in enumerate(table.schema):
        if field.name in names and pa.types.is_primitive(field.type):
            from pyarrow import compute

            values = (column := table.column(j).combine_chunks()).unique().drop_null().sort()  # the order of its levels
            table = table.set_column(
                j, field.name, pa.DictionaryArray.from_arrays(compute.index_in(column, values), values)
            )
    return table


def _is_category(values: Any) -> bool:
    return str(getattr(values, "dtype", "")).startswith(("category", "Categorical", "Enum"))


def _is_table(data: Any) -> bool:
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return not hasattr(data, "tocsr") and (isinstance(data, Mapping) or hasattr(data, "columns"))


def _table(data: Any) -> pa.Table:
    columns: list[tuple[object, Any]]
    if isinstance(data, np.ndarray):
        columns = [(name, data[name]) for name in data.dtype.names or ()]
    elif hasattr(data, "items"):
        columns = list(data.items())
    elif hasattr(data, "__arrow_c_stream__"):
        whole = data.to_arrow() if hasattr(data, "to_arrow") else pa.table(data)
        columns = list(zip(whole.column_names, whole.columns, strict=True))
    else:
        raise InputError(f"a {type(data).__name__} cannot be read; collect it into a table first")
    arrays = [_arrow_column(str(name), values) for name, values in columns]
    if len({len(array) for array in arrays}) != 1:
        raise InputError("the data's columns differ in length" if arrays else "the data has no columns")
    return pa.table(arrays, names=list(distinct_names(tidy(str(name)) for name, _ in columns)))


def _arrow_column(name: str, values: Any) -> Any:
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        if not hasattr(values, "__len__") or isinstance(values, str):
            raise InputError(f"column {shown(name)} must hold a value for each row")
        try:
            values = _with_plain_names(values)
            values = _without_gaps(values) or pa.array(values, from_pandas=True)
        except (pa.ArrowException, TypeError, OverflowError):  # mixed types, which are then read as a file's cells are
            values = pa.array([None if value is None else str(value) for value in values], pa.string())
    return values


def _without_gaps(values: Any) -> Any:
    """A column of floats or categories that is seen to have no gap, ten times as quickly as Arrow looks. Else None."""
    kind = str(getattr(values, "dtype", ""))
    if kind == "category":
        codes, categories = getattr(values, "array", values).codes, values.dtype.categories
        if codes.min(initial=0) >= 0:
            return pa.DictionaryArray.from_arrays(
                pa.array(codes), pa.array(categories), ordered=values.dtype.ordered, safe=False
            )
    elif kind == "float64" and not isinstance(values, np.ma.MaskedArray) and np.ndim(values) == 1:
        with np.errstate(over="ignore", invalid="ignore"):
            return arrow.of_numbers(np.asarray(values)) if np.isfinite(np.asarray(values).sum()) else None
    return None


def _with_plain_names(values: Any) -> Any:
    """The intervals that pandas' `cut` makes, and its periods, become the text that they print as."""
    categories = getattr(getattr(values, "dtype", None), "categories", values)
    if not str(getattr(categories, "dtype", "")).startswith(("interval", "period")):
        return values
    if getattr(values.dtype, "ordered", False):
        return getattr(values, "cat", values).rename_categories(str)
    return values.astype("string").astype("category")


def _matrix(data: Any) -> NDArray[Any]:
    try:
        return _unmasked(data)
    except (TypeError, ValueError):
        raise InputError("the data must be a table, or a matrix whose rows are equally long") from None


def _check_matrix(matrix: Any) -> None:
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise InputError(f"the data must have rows and columns, but its shape is {matrix.shape}")
    if matrix.dtype.kind == "c":
        raise InputError("complex numbers are not supported")


def _vector(field: str, values: Any, rows: int) -> NDArray[Any]:
    """Numbers or text, with NaN or the empty text where a value is missing."""
    try:
        vector = _unmasked(values)
    except (TypeError, ValueError):
        raise OptionError(field, "must be one value for each row") from None
    if vector.shape not in ((rows,), (rows, 1)):
        raise OptionError(field, f"must be one value for each of {rows:,} rows, but its shape is {vector.shape}")
    vector = vector.reshape(rows)
    if vector.dtype.kind in "biufU":
        return vector
    column = _arrow_column(field, vector)
    cells = arrow.cells("the data", field, column, as_text=pa.types.is_boolean(column.type))
    return cells if isinstance(cells, np.ndarray) else np.array(cells.values)[cells.codes]


def _unmasked(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    return np.asarray(values)
