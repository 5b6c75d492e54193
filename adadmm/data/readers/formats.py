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
from adadmm.errors import InputError, OptionError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import first_line

_SIGNATURES = {
    rb"PAR1": "parquet",
    rb"PK\x03\x04|PK\x05\x06": "zip",
    MAGIC: "packed",
    rb"ARROW1|FEA1|\xff{4}(?s:..)[\0-\x0f]\0": "arrow",
    rb"ORC(?s:.{0,64})[\0-\x08]": "orc",  # a header may start with those letters too
    rb"\xd0\xcf\x11\xe0": "excel",
    rb"<stata_dta>|[h-s][\x01\x02]\x01[\0\x01]": "stata",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": "sas",
    rb"\$FL[23]@|(?s:.{40})ASCII SPSS PORT FILE": "spss",
}
_FOREIGN = {
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    rb"\x93NUMPY": "a single NumPy array; save X and y together with numpy.savez",
    b"|".join(_SIGNATURES): "a compressed file that is not text; unpack it",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "R's own data; save it with write.csv or arrow::write_parquet",
    rb"\x89HDF": "an HDF5 file; save a table as Parquet",
    rb"Obj\x01": "an Avro file; save it as Parquet",
    rb"SQLite format 3": "a database; export a table as CSV or Parquet",
    rb"\x80[\x02-\x05]": "a pickle, which is never read; save it as Parquet",
    rb"(?s:.{257})ustar[\0 ]": "a tar archive; unpack it",
    rb'\s*+(?:\[\s*+)?\{\s*+"': "one JSON document; save it with an object on each line, or as CSV",
    rb'(?:#|//|```)[^\r\n]*+\s++\{"': "JSON below a line that is not; remove that line",
    rb"(?i:\s*+<(?:\?xml|!doctype|html))": "HTML or XML, not a table",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}
_SIGNED_BYTES, _SNIFFED_BYTES = 128, 4096  # which hold each of _SIGNATURES, and each of _FOREIGN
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
        start = source.read(_SIGNED_BYTES)
    signed = next((format for signature, format in _SIGNATURES.items() if re.match(signature, start)), None)
    if signed == "zip":
        from adadmm.data.readers.archive import only_member, zipped_format

        if (signed := zipped_format(file)) is None:
            return _own_reader(only_member(file), options, expected, keep_empty)
    format = options.format or signed
    if options.sheet is not None and format != "excel":
        raise OptionError("sheet", f"{file.name} is not a workbook")
    if format == "excel":
        from adadmm.data.readers.workbook import sheet_reader

        return sheet_reader(file, options, expected, keep_empty=keep_empty)
    return _binary_reader(file, options, format) or _text_reader(
        TextFile(file, options.text_encoding), options, expected, keep_empty
    )


def _binary_reader(file: DataFile, options: FileOptions, format: str | None) -> Reader | None:
    match format:
        case "parquet":
            from adadmm.data.readers.parquet import ParquetReader

            return ParquetReader(file, options)
        case "packed":
            return PackedReader(file, options)
        case "npz":
            from adadmm.data.readers.npz import NpzReader

            return NpzReader(file, options)
        case "arrow" | "orc":
            from adadmm.data.readers.pieces import IpcReader, OrcReader

            return IpcReader(file, options) if format == "arrow" else OrcReader(file, options)
        case "stata" | "sas" | "spss":
            from adadmm.data.readers.statistical import StatisticalReader

            return StatisticalReader(file, options, format)
    return None


def _text_reader(text: TextFile, options: FileOptions, expected: Sequence[str], keep_empty: bool) -> Reader:
    from adadmm.data.readers.delimited import DelimitedReader
    from adadmm.data.readers.libsvm import LibsvmReader, is_libsvm
    from adadmm.data.readers.miniboone import MinibooneReader, is_miniboone

    head, format = text.head[text.start :], options.format
    if format == "jsonl" or (format is None and head.lstrip().startswith(b"{")):
        from adadmm.data.readers.jsonl import JsonLinesReader, is_json_lines

        if format or is_json_lines(head):
            return JsonLinesReader(text, options)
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
        raise InputError(f"{name} is not text, or any other format that can be read")


class _Partitioned(Reader):
    """A file with one more column for each `key=value` folder above it."""

    def __init__(self, inner: Reader, file: DataFile) -> None:
        vars(self).update({name: value for name, value in vars(inner).items() if not name.startswith("_")})
        self._inner, self.default_target = inner, inner.default_target
        self._constants = {key: value for key, value in file.partition if key not in inner.columns}
        self.columns = (*inner.columns, *self._constants)

    def keep(self, names: Sequence[str]) -> Wanted:
        own = self._inner.keep([name for name in names if name not in self._constants])
        return {**own, **{name: True for name in names if name in self._constants}}

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        own = {name: as_text for name, as_text in wanted.items() if name not in self._constants}
        for chunk in self._inner.chunks(share, own):
            self.spelling = self._inner.spelling
            codes = np.zeros(chunk.rows, np.int32)
            constants = {
                key: Texts([value], codes, categories=key in self.categorical) for key, value in self._constants.items()
            }
            yield replace(chunk, cells={**chunk.cells, **constants})
