"""One part's share of a set of files, read as one table."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import PurePath

from adadmm.data.readers.amended import amended, as_written
from adadmm.data.readers.archive import unpacked
from adadmm.data.readers.base import Chunk, Place, Reader, Share, Wanted, WholeShare
from adadmm.data.readers.copies import without_copies
from adadmm.data.readers.formats import open_reader
from adadmm.data.sources.files import DataFile, all_empty
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import Names, listed


class FileSet:
    """Every part takes its columns from `first`, the first file that holds anything."""

    def __init__(
        self,
        files: Sequence[DataFile],
        share: Share,
        options: FileOptions,
        expected: Sequence[str],
        privacy: PrivacyRules | None = None,
    ) -> None:
        """`expected` are names that a header would hold."""
        self.files, self.share, self.options, self.expected = files, share, options, expected
        self.privacy = privacy
        # Parts that differ in these, as those of release 1 may, would cut the rows differently.
        self.read, notes, warnings = without_copies(unpacked(files))
        for file in self.read:
            if file.size and not (reader := self._reader(file, options)).is_blank:
                self._first_file, self.first = file, reader
                break
        else:
            raise all_empty(files)
        if inside := [file.name for file in self.read if ".zip/" in file.name.lower()]:
            notes.append(f"unpacked {listed(inside)}")
        self.notes = dict.fromkeys((*self.first.notes, *notes))
        self.warnings = dict.fromkeys((*self.first.warnings, *warnings))

    @property
    def is_mapped(self) -> bool:
        """Whether the rows are in memory that this process holds, where they cannot change."""
        return len(self.files) == 1 and self.files[0].mapped is not None

    @property
    def identity(self) -> str | None:
        """Stands for the content, if the file's name does."""
        return f"{self.files[0].stamp} {self.share.start}-{self.share.stop}" if self.is_mapped else None

    def again(self, files: Sequence[DataFile]) -> "FileSet":
        """For another pass, over the same files as they have just been listed."""
        if list(files) != list(self.files):
            raise InputError(f"{self.first.name} has changed since it was loaded; load it again")
        return FileSet(files, self.share, self.options, self.expected, self.privacy)

    def with_options(self, options: FileOptions) -> "FileSet":
        return FileSet(self.files, self.share, options, self.expected, self.privacy)

    def suits(self, expected: Sequence[str]) -> bool:
        """Whether expecting other names would have found the same header."""
        names = Names(self.first.columns)
        return expected == self.expected or (bool(expected) and all(map(names.find, expected)))

    def whole(self) -> WholeShare | None:
        return self.first.whole(self.share) if self.is_mapped else None

    def chunks(self, wanted: Callable[[], Wanted]) -> Iterator[tuple[Reader, Chunk]]:
        """With the columns named as in the first file. `wanted` is asked again for each file."""
        shares = [(self.files[0], self.share)] if self.is_mapped else list(shares_of(self.read, self.share))
        for (file, share), later in zip(shares, _sizes_to_come(shares), strict=True):
            if (reader := self._open(file)).is_blank:
                continue
            asked = wanted()
            own, rows = self._own_names(reader, asked), 0
            for chunk in reader.chunks(share, {own[name]: as_text for name, as_text in asked.items()}):
                cells = {name: chunk.cells[own[name]] for name in asked}
                place, rows = partial(_place, chunk.place, reader.name), rows + chunk.rows
                to_come = chunk.rows_to_come + int(later * (rows + chunk.rows_to_come))
                yield reader, replace(chunk, cells=cells, place=place, rows_to_come=to_come)
            self.notes.update(dict.fromkeys(reader.notes))
            self.warnings.update(dict.fromkeys(reader.warnings))

    def _open(self, file: DataFile) -> Reader:
        if file is self._first_file:
            return self.first
        reader = self._reader(file, self.options)
        if self.first.sparse and not reader.sparse and reader.numbered == len(reader.columns) - reader.has_member <= 1:
            return self._reader(file, replace(self.options, format="libsvm"))  # labels alone look like a table
        return reader

    def _reader(self, file: DataFile, options: FileOptions) -> Reader:
        return amended(open_reader(file, options, as_written(self.expected, options)), options, self.privacy)

    def _own_names(self, reader: Reader, wanted: Wanted) -> dict[str, str]:
        first = self.first
        if reader.sparse != first.sparse:
            raise InputError(f"of {first.name} and {reader.name}, one is a table and the other sparse data")
        if reader.numbered != first.numbered:
            raise InputError(f"{first.name} has {_heading(first)}, but {reader.name} has {_heading(reader)}")
        names = Names(reader.offered)
        own = {name: found for name in wanted if (found := names.find(name)) is not None}
        if lacking := [name for name in wanted if name not in own]:
            raise InputError(f"{reader.name} lacks {listed(lacking)}, which {first.name} has")
        if len(reader.offered) > len(first.offered):
            reader.note(f"left out the columns of {reader.name} that {first.name} lacks")
        return own


def shares_of(files: Sequence[DataFile], share: Share) -> Iterator[tuple[DataFile, Share]]:
    """The files are laid end to end and cut into stretches of equal size."""
    stretch = share.of(sum(file.size for file in files))
    offset = 0
    for file in files:
        start, stop = max(stretch.start - offset, 0), min(stretch.stop - offset, file.size)
        if start < stop:
            yield file, Share(Fraction(start, file.size), Fraction(stop, file.size))
        offset += file.size


def _sizes_to_come(shares: Sequence[tuple[DataFile, Share]]) -> list[float]:
    """For each share, how many times its size the later ones of its format have. Guessing their rows from that spares
    the columns a move for each few files.
    """
    later: defaultdict[str, float] = defaultdict(float)
    ratios = []
    for file, share in reversed(shares):
        size, ending = len(share.of(file.size)), PurePath(file.name).suffix
        ratios.append(later[ending] / max(size, 1))
        later[ending] += size
    return ratios[::-1]


def _place(place: Place, file: str, row: int) -> str:
    """Finding a line reads the file again, which may have gone since its columns were read."""
    try:
        return place(row)
    except InputError:
        return file


def _heading(reader: Reader) -> str:
    return f"{reader.numbered} columns without a header" if reader.numbered else "a header"
