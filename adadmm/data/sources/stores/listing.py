"""What a bucket holds at and below one name, found with as few listings as a pattern allows."""

import fnmatch
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath

from pyarrow import fs

from adadmm.data.sources.files import is_marker
from adadmm.data.sources.stores.bucket import Bucket

_MOST_LISTED_APART = 16  # folders; for more, one listing of all takes fewer requests, at 1,000 keys each


class Listing:
    """`objects` holds all that the `pattern` may match below `top`. Folders that it rules out are not looked into."""

    def __init__(self, bucket: Bucket, top: PurePosixPath, pattern: Sequence[str]) -> None:
        self._bucket = bucket
        self.objects: list[fs.FileInfo] = []
        self._files: dict[PurePosixPath, dict[str, fs.FileInfo]] = defaultdict(dict)  # by folder, and then by name
        self._whole: set[PurePosixPath] = set()  # the folders of which all below is known
        self._subfolders: dict[PurePosixPath, set[str]] = {}  # of those that are known one level deep
        entry = bucket.info(str(top))
        if entry.is_file:
            self.objects = [entry]
        elif entry.type == fs.FileType.Directory:
            self.objects = self._search(top, pattern)

    def files_in(self, folder: PurePosixPath) -> dict[str, fs.FileInfo]:
        """By name, hidden ones too. This takes a request only if what is known cannot tell."""
        is_known = folder in self._subfolders or not self._whole.isdisjoint((folder, *folder.parents))
        is_absent = folder.parent in self._subfolders and folder.name not in self._subfolders[folder.parent]
        if not (is_known or (is_absent and self._bucket.lists_subfolders)):
            self._list(folder, recursive=False)
        return self._files.get(folder, {})

    def _search(self, folder: PurePosixPath, pattern: Sequence[str]) -> list[fs.FileInfo]:
        if not pattern or pattern[0] == "**" or not self._bucket.lists_subfolders:
            return self._list(folder, recursive=True)
        files = self._list(folder, recursive=False)
        names = [name for name in self._subfolders[folder] if not is_marker(name)]
        matched = [name for name in names if fnmatch.fnmatchcase(name, pattern[0])]
        if len(matched) > _MOST_LISTED_APART:
            return self._list(folder, recursive=True)
        return files + [entry for name in sorted(matched) for entry in self._search(folder / name, pattern[1:])]

    def _list(self, folder: PurePosixPath, *, recursive: bool) -> list[fs.FileInfo]:
        entries = self._bucket.listing(str(folder), recursive=recursive)
        if recursive:
            self._whole.add(folder)
        else:
            names = {PurePosixPath(entry.path).name for entry in entries if not entry.is_file}
            self._subfolders[folder] = names - {"", ".."}
        files = [entry for entry in entries if entry.is_file]
        for entry in files:
            path = PurePosixPath(entry.path)
            self._files[path.parent][path.name] = entry
        return files
