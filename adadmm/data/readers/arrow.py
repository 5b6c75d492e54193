"""Arrow arrays as cells."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import IO, Any, cast

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray
from pyarrow import csv

from adadmm.arrays import Floats, Mask
from adadmm.data.readers.cells import Cells, Texts
from adadmm.data.readers.spelling import tidy
from adadmm.errors import InputError
from adadmm.text.names import shown

_INDEX_TYPES = {
    pa.from_numpy_dtype(kind): kind for size in "1248" for kind in (np.dtype(f"i{size}"), np.dtype(f"u{size}"))
}


def parse_text(data: bytes, names: list[str], parse: csv.ParseOptions, convert: csv.ConvertOptions) -> pa.Table:
    """In one piece and on this thread, since the workers share the cores among themselves."""
    read = csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1)
    return csv.read_csv(cast(IO[bytes], pa.BufferReader(data)), read, parse, convert)


def to_stream(table: pa.Table, *, compressed: bool) -> NDArray[np.uint8]:
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd" if compressed else None, use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return np.frombuffer(memoryview(sink.getvalue()), np.uint8)


def of_stream(data: NDArray[np.uint8], *, is_trusted: bool) -> pa.Table:
    """Raises `ValueError` or `OSError` if it is damaged."""
    try:
        table = pa.ipc.open_stream(pa.py_buffer(data.data), options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
    except pa.ArrowNotImplementedError as error:
        raise ValueError(error) from None
    table.validate(full=not is_trusted)  # Arrow itself never checks the offsets and indices that it is given
    return table


def of_numbers(values: NDArray[Any], missing: Mask | None = None) -> pa.Array[Any]:
    """Built from buffers, as `of_texts` is, because `pyarrow.array` imports pandas wherever it is installed."""
    validity = _bits(~missing) if missing is not None and missing.any() else None
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values).data)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def of_texts(values: Sequence[str]) -> pa.Array[Any]:
    encoded = [value.encode(errors="replace") for value in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets.data), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(values), buffers)


def plain(array: pa.Array[Any]) -> pa.Array[Any]:
    """The same values with no dictionary, and any text as the usual string."""
    values = array.dictionary_decode() if isinstance(array, pa.DictionaryArray) else array
    return values.cast(pa.string()) if is_string(values.type) and values.type != pa.string() else values


def _bits(values: NDArray[Any]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(values, bitorder="little").data)


def column(table: pa.Table, name: str) -> pa.Array[Any]:
    """Copied only if it is in several pieces."""
    pieces = table[name]
    return cast("pa.Array[Any]", pieces.chunk(0) if pieces.num_chunks == 1 else pieces.combine_chunks())


def floats(array: pa.Array[Any]) -> Floats:
    """A float64 array, with NaN for null."""
    return unpacked(array, np.float64, np.nan)


def texts(array: pa.Array[Any]) -> Texts:
    """A dictionary of any type, with the empty text for null. Only its distinct values are turned into text."""
    assert isinstance(array, pa.DictionaryArray)
    written = array.dictionary if is_string(array.dictionary.type) else array.dictionary.cast(pa.large_string())
    values = [value or "" for value in written.to_pylist()]
    return Texts(
        [*values, ""],
        unpacked(array.indices, _INDEX_TYPES[array.indices.type], np.intp(len(values))).astype(np.intp, copy=False),
    )


def cells(source: str, name: str, array: pa.Array[Any], *, as_text: bool) -> Cells:
    """A column of any type. Dates come as text, so that they get the same advice as in a CSV file."""
    kind = array.type
    numeric = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)
    if pa.types.is_duration(kind) or isinstance(kind, pa.BaseExtensionType):  # whose ticks would pass for numbers
        raise unreadable(source, name, kind)
    try:
        if numeric and not as_text:
            return floats(array if kind == pa.float64() else array.cast(pa.float64(), safe=False))
        is_listed = isinstance(array, pa.DictionaryArray)
        written = texts(array if is_listed else array.dictionary_encode())
        order = written.values[:-1] if is_listed else ()
        written = replace(written, order=order, is_ranked=isinstance(kind, pa.DictionaryType) and kind.ordered)
        return replace(written, typed=is_string(kind), categories=is_listed and is_string(kind))
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid, UnicodeDecodeError):
        raise unreadable(source, name, kind) from None


def unreadable(source: str, name: str, kind: object) -> InputError:
    return InputError(
        f"{source}: column {shown(name)} is of type {kind}, which is neither numbers nor text; "
        "turn it into columns of those, or leave it out with --drop"
    )


def said_by_pandas(schema: pa.Schema) -> tuple[frozenset[str], frozenset[str]]:
    """The columns that were the frame's index, and its categories. Metadata of another shape says nothing."""
    try:
        said = json.loads((schema.metadata or {})[b"pandas"])
        index = frozenset(tidy(name) for name in said["index_columns"] if isinstance(name, str))
        categories = (each["field_name"] for each in said["columns"] if each["pandas_type"] == "categorical")
        return index, frozenset(map(tidy, categories))
    except (KeyError, TypeError, ValueError, AttributeError):
        return frozenset(), frozenset()


def is_string(kind: pa.DataType) -> bool:
    if isinstance(kind, pa.DictionaryType):
        kind = kind.value_type
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def unpacked(array: pa.Array[Any], dtype: DTypeLike, null: float | np.intp) -> NDArray[Any]:
    """Straight from the buffers, because Arrow's own conversions import pandas wherever it is installed."""
    validity, data = array.buffers()
    if data is None or not len(array):
        return np.full(len(array), null, np.result_type(dtype, null))
    run = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(memoryview(data), dtype, run.stop)[run]
    if validity is None or not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(memoryview(validity), np.uint8), count=run.stop, bitorder="little")[run]
    return np.where(valid, values, null)
