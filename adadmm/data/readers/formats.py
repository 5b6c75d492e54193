"""Choose a file's reader by its content. Each is imported only when needed, which keeps start-up quick."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from adadmm.data.readers.base import Chunk, Reader, Share, Wanted
from adadmm.data.readers.cells import Texts
from adadmm.data.readers.packed import PackedReader
from adadmm.data.readers.packing import MAGIC
from adadmm.data.readers.text import TextFile
from adadmm.data.sources.files import DataFile
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import first_line

_BINARY = {b"PAR1": "parquet", b"PK\x03\x04": "npz", b"PK\x05\x06": "npz", MAGIC: "packed"}
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    rb"\x93NUMPY": "a single NumPy array; save X and y together with numpy.savez",
    rb"ARROW1|FEA1": "an Arrow file; save it as Parquet",
    rb"PAR1|PK\x03\x04": "a compressed Parquet or zip file; unpack it",
    rb"SQLite format 3": "a database; export a table as CSV or Parquet",
    rb"\x80[\x02-\x05]": "a pickle, which is never read; save it as Parquet",
    rb"(?s:.{257})ustar[\0 ]": "a tar archive; unpack it",
    rb'\s*+(?:\[\s*+)?\{\s*+"': "JSON; save it as CSV or Parquet",
    rb"(?i:\s*+<(?:\?xml|!doctype|html))": "HTML or XML, not a table",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}
_SNIFFED_BYTES = 4096  # holds every signature above
_MOST_CONTROL = 1 / 20  # text may have a stray control byte, and random bytes have one in ten
_CONTROL = bytes([*range(9), *range(14, 26), *range(28, 32)])


def open_reader(
    file: DataFile, options: FileOptions, expected: Sequence[str] = (), *, keep_empty: bool = False
) -> Reader:
    """`expected` are names that a header would hold. `keep_empty` keeps the rows of text whose cells are all empty."""
    try:
        reader = _own_reader(file, options, expected, keep_empty)
    except OSError as error:
        raise InputError(f"{file.name}: {first_line(error)}") from None
    return _Partitioned(reader, file) if file.partition and reader.columns and not reader.sparse else reader


def _own_reader(file: DataFile, options: FileOptions, expected: Sequence[str], keep_empty: bool) -> Reader:
    if file.mapped is not None:
        return PackedReader(file, options)
    with file.open() as source:
        format = options.format or _BINARY.get(source.read(4))
    if format == "packed":
        return PackedReader(file, options)
    if format == "parquet":
        from adadmm.data.readers.parquet import ParquetReader

        return ParquetReader(file, options)
    if format == "npz":
        from adadmm.data.readers.npz import NpzReader

        return NpzReader(file, options)
    return _text_reader(TextFile(file, options.text_encoding), options, expected, keep_empty)


def _text_reader(text: TextFile, options: FileOptions, expected: Sequence[str], keep_empty: bool) -> Reader:
    from adadmm.data.readers.delimited import DelimitedReader
    from adadmm.data.readers.libsvm import LibsvmReader, is_libsvm
    from adadmm.data.readers.miniboone import MinibooneReader, is_miniboone

    head, format = text.head[text.start :], options.format
    if format is None:
        _refuse_foreign(text.name, head[:_SNIFFED_BYTES])
        if options.separator is None:
            format = "miniboone" if is_miniboone(head) else "libsvm" if is_libsvm(head) else None
    if format == "libsvm":
        return LibsvmReader(text, options)
    if format == "miniboone":
        return MinibooneReader(text, options)
    return DelimitedReader(text, options, expected, keep_empty=keep_empty)


def _refuse_foreign(name: str, start: bytes) -> None:
    for signature, what in _FOREIGN.items():
        if re.match(signature, start):
            raise InputError(f"{name} is {what}")
    if len(start) - len(start.translate(None, _CONTROL)) > max(2, _MOST_CONTROL * len(start)):
        raise InputError(f"{name} is not text, Parquet or .npz")


class _Partitioned(Reader):
    """A file with one more column for each `key=value` folder above it."""

    def __init__(self, inner: Reader, file: DataFile) -> None:
        self._inner = inner
        self._constants = {key: value for key, value in file.partition if key not in inner.columns}
        self.name, self.spelling, self.notes = inner.name, inner.spelling, inner.notes
        self.columns = (*inner.columns, *self._constants)
        self.numbered, self.default_target = inner.numbered, inner.default_target
        self.categorical, self.strings = inner.categorical, inner.strings

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        own = {name: as_text for name, as_text in wanted.items() if name not in self._constants}
        for chunk in self._inner.chunks(share, own):
            constants = {key: Texts([value], np.zeros(chunk.rows, np.int32)) for key, value in self._constants.items()}
            yield replace(chunk, cells={**chunk.cells, **constants})
