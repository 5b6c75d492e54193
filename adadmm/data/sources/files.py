"""Which files a name stands for: on this machine, or under a root that must not be left."""

import fnmatch
import glob
import hashlib
import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from pathlib import Path, PurePath, PurePosixPath
from typing import BinaryIO
from urllib.parse import quote, unquote

from adadmm.data.limits import MAX_FILES
from adadmm.data.sources.logs import Folders, delta_tables
from adadmm.errors import InputError
from adadmm.text.names import first_line

Partition = tuple[tuple[str, str], ...]

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_WRITERS_MARKER = re.compile(r"_SUCCESS|_(common_)?metadata|_(committed|started)_\w+")


@dataclass(frozen=True)
class DataFile:
    """One file, wherever it is."""

    name: str  # what messages show
    size: int
    stamp: str  # changes when the file does, and differs between files of one name
    open: Callable[[], BinaryIO] = field(compare=False, repr=False)  # gives a seekable file
    partition: Partition = ()  # the columns that its folders stand for
    mapped: memoryview | None = field(default=None, compare=False, repr=False)  # its content, if that is in memory


def changed_data(locations: Iterable[str], *, is_loaded: bool = False) -> InputError:
    since = "it was loaded; load it again" if is_loaded else "the job first read it"
    return InputError(f"the data in {', '.join(locations)} has changed since {since}")


def local_files(patterns: Iterable[str | os.PathLike[str]]) -> list[DataFile]:
    """The files that paths, globs and folders name, in the order given. A file named twice counts once."""
    found: dict[Path, DataFile] = {}
    for pattern in (os.fspath(pattern) for pattern in patterns):
        path = Path(os.path.expanduser(pattern))  # noqa: PTH111, since Path.expanduser raises for an unknown user
        tree = _Tree(Path(path.anchor), confined=False)
        for real, file in tree.files(path.parts[bool(path.anchor) :], pattern):
            found.setdefault(real, file)
    return as_one_table(found.values())


def confined_files(root: str | os.PathLike[str], pattern: str) -> list[DataFile]:
    """The files under `root` that a relative path, glob or folder names. Their names are relative too."""
    path = PurePath(pattern)
    if any(PurePath(part).anchor or part == ".." for part in path.parts):
        raise InputError("a path on a worker must be relative to its root, and hold no '..'")
    tree = _Tree(Path(root).resolve(), confined=True)
    return list(dict(tree.files(path.parts, pattern)).values())


def partition_of(name: str) -> Partition:
    """The `key=value` folders directly above a file, as Spark and Hive write them.

    `name` is the path below what the user named outright, since a folder such as `seed=1` above that is no column.
    """
    pairs: list[tuple[str, str]] = []
    for folder in reversed(name.split("/")[:-1]):
        key, equals, value = folder.partition("=")
        if not (key and equals):
            break
        pairs.append((unquote(key), "" if value == _NO_VALUE else unquote(value)))
    return tuple(reversed(pairs))


def folders_of(partition: Partition) -> list[str]:
    """The inverse of `partition_of`."""
    return [f"{quote(key, safe=' ')}={quote(value, safe=' ') or _NO_VALUE}" for key, value in partition]


def as_one_table(files: Iterable[DataFile]) -> list[DataFile]:
    """The files of several names, as the glob that a shell made them from would give them.

    A file counts once, a writer's markers do not count, and `key=value` folders are columns if they differ.
    """
    distinct = list(dict.fromkeys(files))
    kept = [file for file in distinct if not _WRITERS_MARKER.fullmatch(file.name.rpartition("/")[2])] or distinct
    above = [dict(partition_of(file.name)) for file in kept]
    shared = [key for key in (above[0] if above else ()) if all(key in each for each in above)]
    varying = [key for key in shared if len({each[key] for each in above}) > 1]
    return [with_columns(file, {key: each[key] for key in varying}) for file, each in zip(kept, above, strict=True)]


def with_columns(file: DataFile, columns: Mapping[str, str]) -> DataFile:
    """With more columns of one value, which come before those that it has."""
    return replace(file, partition=tuple({**columns, **dict(file.partition)}.items())) if columns else file


def with_folders(files: Iterable[DataFile]) -> list[DataFile]:
    """For a model, which takes only the columns that it needs, so that any `key=value` folder may offer one."""
    return [with_columns(file, dict(partition_of(file.name))) for file in files]


def by_their_logs(
    found: Mapping[PurePosixPath, DataFile], matches: Set[PurePosixPath], folders: Folders
) -> dict[PurePosixPath, DataFile]:
    """Of the files at or below a name's `matches`, those that no table's log has replaced."""
    tables = delta_tables(list(found), matches, folders)
    kept = {path: file for path, file in found.items() if not any(map(path.is_relative_to, tables))}
    for table in tables:
        from adadmm.data.sources.delta import live_files  # which imports Arrow

        for path, columns in live_files(table, found, folders).items():
            kept[path] = replace(found[path], partition=tuple(columns.items()))
    return kept


def all_empty(files: Sequence[DataFile]) -> InputError:
    return InputError(f"{files[0].name} is empty" if len(files) == 1 else "all the files are empty")


def listing_digest(files: Sequence[DataFile]) -> str:
    """Equal on two workers only if they would split the data in the same way."""
    return hashlib.sha256(ascii([(file.name, file.size) for file in files]).encode()).hexdigest()


def is_marker(name: str) -> bool:
    """Whether a folder's entry is bookkeeping, such as _SUCCESS or .part-0.crc, and not data."""
    bookkeeping = name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)
    return bookkeeping or name.endswith("_$folder$") or name.lower() in ("thumbs.db", "desktop.ini")


def natural_order(name: str) -> tuple[list[str], str]:
    """A key that puts part-2 before part-10."""
    return [re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), part) for part in name.split("/")], name


def check_count(pattern: str, count: int) -> None:
    """Refuse a name that stands for no files, or for too many."""
    if not count:
        raise InputError(f"{pattern}: no such file, or no data files in it")
    if count > MAX_FILES:
        raise InputError(f"{pattern} names over {MAX_FILES:,} files, which is the limit")


@dataclass(frozen=True)
class _Tree:
    """The folders below `base`. When confined, no folder outside it is listed and no file outside it is opened."""

    base: Path
    confined: bool

    def files(self, parts: Sequence[str], pattern: str) -> list[tuple[Path, DataFile]]:
        """Each matching file with its real path."""
        if "\0" in pattern:
            raise InputError("a path cannot hold a NUL character")
        found: dict[PurePosixPath, DataFile] = {}
        named = len(list(takewhile(lambda part: not glob.has_magic(part), parts)))
        try:
            matches = self._matches(parts)
            for path in (path for match in matches for path in self._below(match)):
                found[PurePosixPath(path)] = self._file(path, named)
                check_count(pattern, len(found))
            folders = Folders(self._all_entries, self._open_hidden, self._name)
            found = by_their_logs(found, set(map(PurePosixPath, matches)), folders)
        except OSError as error:
            raise InputError(f"{pattern}: {first_line(error)}") from None
        check_count(pattern, len(found))
        return [(Path(os.path.realpath(path)), file) for path, file in found.items()]

    def _matches(self, parts: Sequence[str]) -> list[Path]:
        paths = [self.base]
        for part in parts:
            folders = [self._allowed(path) for path in paths if path.is_dir()]
            paths = list(dict.fromkeys(match for folder in folders for match in self._step(folder, part)))
        return paths

    def _step(self, folder: Path, part: str) -> list[Path]:
        """A name that exists is taken literally, since brackets are common in real names."""
        if part == "**":
            return [path for path in self._walk(folder, set()) if path.is_dir()]
        if os.path.lexists(folder / part):
            return [self._allowed(folder / part)]
        entries = self._entries(folder) if glob.has_magic(part) else []
        return [entry for entry in entries if fnmatch.fnmatchcase(entry.name, part)]

    def _below(self, match: Path) -> Iterator[Path]:
        return (self._allowed(path) for path in self._walk(match, set()) if not path.is_dir())

    def _walk(self, path: Path, seen: set[str]) -> Iterator[Path]:
        """The path and all below it. A folder is entered once, however many links lead to it."""
        if not path.is_dir():
            yield path
        elif (real := os.path.realpath(self._allowed(path))) not in seen:
            seen.add(real)
            yield path
            for entry in self._entries(path):
                yield from self._walk(entry, seen)

    def _entries(self, folder: Path) -> list[Path]:
        try:
            entries = [entry for entry in folder.iterdir() if not is_marker(entry.name)]
        except PermissionError:
            if folder.name != "lost+found":  # which lies at the top of a volume, for root alone
                raise
            entries = []
        return sorted(entries, key=lambda entry: natural_order(entry.name))

    def _all_entries(self, folder: PurePosixPath) -> list[str]:
        path = Path(folder)
        if (self.confined and not path.is_relative_to(self.base)) or not os.access(path, os.R_OK) or not path.is_dir():
            return []
        return sorted(entry.name for entry in path.iterdir()) if self._is_inside(path) else []

    def _open_hidden(self, path: PurePosixPath) -> BinaryIO:
        return self._file(self._allowed(Path(path)), 0).open()

    def _is_inside(self, path: Path) -> bool:
        return not self.confined or Path(os.path.realpath(path)).is_relative_to(self.base)

    def _allowed(self, path: Path) -> Path:
        if not self._is_inside(path):
            raise InputError(f"{self._name(path)} is a link that leads outside the worker's root")
        return path

    def _name(self, path: PurePath) -> str:
        return (path.relative_to(self.base) if self.confined else path).as_posix()

    def _file(self, path: Path, named: int) -> DataFile:
        name, status, real = self._name(path), path.stat(), Path(os.path.realpath(path))
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{name} is not a regular file; a pipe cannot be split, so save it first")
        stamp = f"{status.st_dev}:{status.st_ino}:{status.st_mtime_ns}:{status.st_ctime_ns}"
        partition = partition_of("/".join(path.relative_to(self.base).parts[named:]))
        return DataFile(name, status.st_size, stamp, partial(_open, real, name, status), partition)


def _open(path: Path, name: str, listed: os.stat_result) -> BinaryIO:
    """Only the very file that was listed, so that a link put in its place leads nowhere."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{name}: {first_line(error)}") from None
    status = os.fstat(file.fileno())
    if not os.path.samestat(status, listed) or status.st_size != listed.st_size:
        file.close()
        raise InputError(f"{name} changed while it was being read")
    return file
