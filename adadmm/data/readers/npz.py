"""NumPy's .npz: one matrix, dense or as `scipy.sparse.save_npz` stores it, and vectors that are further columns."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from adadmm.arrays import Ints
from adadmm.data.limits import MAX_SPARSE_COLUMNS, check_columns, check_expansion
from adadmm.data.readers.base import CHUNK_CELLS, Chunk, Reader, Share, SparseCells, Wanted, chunk_rows, numbered_names
from adadmm.data.readers.cells import array_cells
from adadmm.data.sources.files import DataFile
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import damaged, listed, shown

_SPARSE_KEYS = {"format", "shape", "data", "indices", "indptr", "row", "col", "coords", "_is_array"}
_TARGETS = ("y", "Y", "target", "label", "labels")
_MOST_PASSES, _CHUNKS_A_PASS = 5, 8  # over a column-major matrix: fewer passes hold more of it at once
_FAILURES = (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, SyntaxError)


class NpzReader(Reader):
    """Arrays are streamed out of the archive, and nothing is unpickled."""

    def __init__(self, file: DataFile, options: FileOptions) -> None:
        super().__init__(file.name, options)
        self._file = file
        with self._opened() as arrays:
            self.sparse = {"format", "shape", "data"} <= arrays.keys()
            free = {key: array for key, array in arrays.items() if not (self.sparse and key in _SPARSE_KEYS)}
            matrices = [key for key, array in free.items() if len(array.shape) == 2]
            if self.sparse or len(matrices) > 1:
                matrices = [key for key in matrices if free[key].shape[1] != 1 or key == "X"]
            if len(matrices) + self.sparse > 1:
                raise InputError(f"{self.name} holds several matrices ({listed(matrices)}); keep one")
            self._matrix = matrices[0] if matrices else None
            vectors = {key: array for key, array in free.items() if array.shape and key != self._matrix}
            if self.sparse:
                self._rows, self._width = map(int, arrays["shape"].whole())
            elif self._matrix or vectors:
                self._rows, self._width = free[matrices[0]].shape if matrices else (max(map(len, vectors.values())), 0)
            else:
                raise InputError(f"{self.name} holds no matrix or vector")
        self._check_size()
        self._vectors = [key for key, array in vectors.items() if array.shape in ((self._rows,), (self._rows, 1))]
        if unused := [key for key in vectors if key not in self._vectors]:
            self.notes.append(f"left out arrays that lack one entry for each row: {listed(unused)}")
        self.numbered = 0 if self.sparse else self._width
        self.columns = tuple(dict.fromkeys((*numbered_names(self.numbered), *self._vectors)))
        self.strings = frozenset(key for key in self._vectors if vectors[key].dtype.kind in "SU")
        self.default_target = next((key for key in _TARGETS if key in self._vectors), None)

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        rows = share.of(self._rows)
        if not rows:
            return
        with self._opened() as arrays:
            sparse = _SparseMatrix(arrays, self._rows, self._width) if self.sparse else None
            step = chunk_rows(sparse.row_size if sparse else len(self.columns))
            runs = [range(first, min(first + step, rows.stop)) for first in rows[::step]]
            dense = arrays[self._matrix].runs(runs) if self._matrix else None
            for run in runs:
                matrix = next(dense) if dense else np.empty((0, 0))
                cells = {
                    name: array_cells(
                        arrays[name].flat(run.start, run.stop) if name in self._vectors else matrix[:, int(name) - 1],
                        as_text=as_text,
                    )
                    for name, as_text in wanted.items()
                }
                place = self.row_place(run.start)
                yield Chunk(len(run), cells, place, rows.stop - run.stop, sparse.take(run) if sparse else None)

    def _check_size(self) -> None:
        if self._rows < 0 or self._width < 0:
            raise InputError(f"{self.name} is damaged: its matrix has a negative size")
        check_expansion(self.name, self._file.size, 8 * self._rows)
        if not self.sparse:
            check_columns(self.name, self._width)
        elif self._width > MAX_SPARSE_COLUMNS:
            raise InputError(f"{self.name} has over {MAX_SPARSE_COLUMNS:,} columns, which is the limit")

    @contextmanager
    def _opened(self) -> Iterator[dict[str, "_Array"]]:
        try:
            with self._file.open() as source, zipfile.ZipFile(source) as archive, ExitStack() as members:
                entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
                if not entries:
                    raise InputError(f"{self.name} is a zip archive or a spreadsheet; unpack it, or save it as CSV")
                check_expansion(self.name, self._file.size, sum(entry.file_size for entry in entries))
                yield {
                    entry.filename[:-4]: _Array(self.name, entry, members.enter_context(archive.open(entry)))
                    for entry in entries
                }
        except InputError:
            raise
        except (*_FAILURES, zipfile.BadZipFile, zlib.error, tokenize.TokenError) as error:
            raise damaged(self.name, "an .npz file", error) from None


class _Array:
    """One member of the archive. Reading is quick only while it moves forwards."""

    def __init__(self, file: str, entry: zipfile.ZipInfo, stream: IO[bytes]) -> None:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        self.shape, self._column_major, self.dtype = read_header(stream)
        self._stream, self._start = stream, stream.tell()
        if self.dtype.kind not in "biufSUM" or not self.dtype.itemsize:
            raise InputError(
                f"{file}: array {shown(entry.filename[:-4])} is of type {self.dtype.name}; store plain numbers or text"
            )
        if min(self.shape, default=0) < 0 or math.prod(self.shape) * self.dtype.itemsize > entry.file_size:
            raise ValueError("an array is shorter than its shape says")

    def __len__(self) -> int:
        return self.shape[0]

    def flat(self, start: int, stop: int) -> NDArray[Any]:
        if not 0 <= start <= stop <= math.prod(self.shape):
            raise ValueError("an array is shorter than the others need")
        self._stream.seek(self._start + start * self.dtype.itemsize)
        return np.frombuffer(self._stream.read((stop - start) * self.dtype.itemsize), self.dtype, stop - start)

    def whole(self) -> NDArray[Any]:
        return self.flat(0, math.prod(self.shape))

    def runs(self, runs: list[range]) -> Iterator[NDArray[Any]]:
        """Runs of a matrix's rows. A column-major matrix takes a pass for each batch of them."""
        rows, width = self.shape
        if not (self._column_major and width):
            yield from (self.flat(run.start * width, run.stop * width).reshape(len(run), width) for run in runs)
            return
        together = max(len(runs) // _MOST_PASSES, _CHUNKS_A_PASS * CHUNK_CELLS // (len(runs[0]) * width), 1)
        for batch in (runs[first : first + together] for first in range(0, len(runs), together)):
            start, stop = batch[0].start, batch[-1].stop
            columns = [self.flat(j * rows + start, j * rows + stop) for j in range(width)]
            for run in batch:
                yield np.array([column[run.start - start : run.stop - start] for column in columns]).T
            columns.clear()


class _SparseMatrix:
    """CSR is streamed. The other layouts scatter a row over the file, so they are loaded whole."""

    def __init__(self, arrays: dict[str, _Array], rows: int, width: int) -> None:
        from scipy import sparse

        self._arrays, self._width, self._loaded = arrays, width, None
        layout = arrays["format"].whole().astype(str).item()
        if arrays["data"].dtype.kind not in "biuf":
            raise ValueError("the matrix does not hold numbers")
        if layout == "csr":
            self._starts: Ints = arrays["indptr"].flat(0, rows + 1).astype(np.int64)
        elif layout == "csc":
            data, indices, starts = (arrays[key].whole() for key in ("data", "indices", "indptr"))
            by_column = sparse.csc_array((data, indices, starts), shape=(rows, width))
            by_column.check_format()
            self._loaded = by_column.tocsr()
        elif layout == "coo":
            keys = ["coords"] if "coords" in arrays else ["row", "col"]
            row, column = np.concatenate([arrays[key].whole() for key in keys]).reshape(2, -1)
            self._loaded = sparse.coo_array((arrays["data"].whole(), (row, column)), shape=(rows, width)).tocsr()
        else:
            raise ValueError("save the matrix in CSR layout")
        self.row_size = len(arrays["data"]) // max(rows, 1)

    def take(self, run: range) -> SparseCells:
        from scipy import sparse

        if self._loaded is not None:
            return sparse_cells(self._loaded[run.start : run.stop])
        starts = self._starts[run.start : run.stop + 1]
        data, indices = (self._arrays[key].flat(int(starts[0]), int(starts[-1])) for key in ("data", "indices"))
        matrix = sparse.csr_array((data.astype(np.float64), indices, starts - starts[0]), shape=(len(run), self._width))
        matrix.check_format()
        if (np.diff(starts) < 0).any():
            raise ValueError("the matrix's rows overlap")
        return sparse_cells(matrix)


def canonical(matrix: Any) -> Any:
    """Any of SciPy's matrices as CSR, with each row's indices in order and none twice. It is left as it is."""
    rows = matrix.tocsr().astype(np.float64, copy=False)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def sparse_cells(matrix: Any) -> SparseCells:
    rows = canonical(matrix)
    return SparseCells(np.diff(rows.indptr), rows.indices, rows.data, rows.shape[1])
