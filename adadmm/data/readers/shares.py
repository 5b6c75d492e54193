"""One part's share of a set of files, read as one table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from adadmm.data.readers.base import Chunk, Reader, Share, Wanted
from adadmm.data.readers.formats import open_reader
from adadmm.data.sources.files import DataFile, all_empty
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import Names, listed


class FileSet:
    """Every part takes its columns from `first`, the first file that holds anything."""

    def __init__(self, files: Sequence[DataFile], options: FileOptions, expected: Sequence[str]) -> None:
        self._files, self._options, self._expected = files, options, expected
        for file in files:
            if file.size and not (reader := open_reader(file, options, expected)).is_blank:
                self._first_file, self.first = file, reader
                break
        else:
            raise all_empty(files)
        self.notes = dict.fromkeys(self.first.notes)

    def chunks(self, index: int, count: int, wanted: Callable[[], Wanted]) -> Iterator[tuple[Reader, Chunk]]:
        """Part `index` of `count`, with columns named as in the first file. `wanted` is asked again for each file."""
        for file, share in self._shares(index, count):
            if (reader := self._open(file)).is_blank:
                continue
            asked = wanted()
            own = self._own_names(reader, asked)
            for chunk in reader.chunks(share, {own[name]: as_text for name, as_text in asked.items()}):
                yield reader, replace(chunk, cells={name: chunk.cells[own[name]] for name in asked})
            self.notes.update(dict.fromkeys(reader.notes))

    def _shares(self, index: int, count: int) -> Iterator[tuple[DataFile, Share]]:
        """The files are laid end to end and cut into stretches of equal size."""
        stretch = Share(Fraction(index, count), Fraction(index + 1, count)).of(sum(file.size for file in self._files))
        offset = 0
        for file in self._files:
            start, stop = max(stretch.start - offset, 0), min(stretch.stop - offset, file.size)
            if start < stop:
                yield file, Share(Fraction(start, file.size), Fraction(stop, file.size))
            offset += file.size

    def _open(self, file: DataFile) -> Reader:
        if file is self._first_file:
            return self.first
        reader = open_reader(file, self._options, self._expected)
        if self.first.sparse and not reader.sparse and reader.numbered == len(reader.columns) <= 1:
            return open_reader(file, replace(self._options, format="libsvm"))  # labels alone look like a table
        return reader

    def _own_names(self, reader: Reader, wanted: Wanted) -> dict[str, str]:
        first = self.first
        if reader.sparse != first.sparse:
            raise InputError(f"of {first.name} and {reader.name}, one is a table and the other sparse data")
        if reader.numbered != first.numbered:
            raise InputError(f"{first.name} has {_heading(first)}, but {reader.name} has {_heading(reader)}")
        names = Names(reader.columns)
        own = {name: found for name in wanted if (found := names.find(name)) is not None}
        if lacking := [name for name in wanted if name not in own]:
            raise InputError(f"{reader.name} lacks {listed(lacking)}, which {first.name} has")
        if len(reader.columns) > len(first.columns):
            reader.notes.append(f"left out the columns of {reader.name} that {first.name} lacks")
        return own


def _heading(reader: Reader) -> str:
    return f"{reader.numbered} columns without a header" if reader.numbered else "a header"
