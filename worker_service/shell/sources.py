"""From the locations in a request to rows, within what this worker's owner allows."""

import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NoReturn

from adadmm.data.cache import PartCache
from adadmm.data.columns.held import HeldColumns
from adadmm.data.columns.profile import Profile
from adadmm.data.loaded import load_part
from adadmm.data.order import PartOrder
from adadmm.data.part import part_of
from adadmm.data.sources.anonymous import mapped_file
from adadmm.data.sources.files import DataFile, as_one_table, changed_data, confined_files, local_files
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError
from adadmm.shard.layers import LoadedPart, Source
from adadmm.spec.locations import STORES
from adadmm.wire.errors import ProtocolError
from worker_service.holdings import ReadPart, is_private
from worker_service.shell.options import WorkerSettings

UploadedFiles = Callable[[str], list[DataFile]]  # by the upload's id


@dataclass
class _Kept:
    """A part of loaded data. Whoever has the lock first reads it."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    read: tuple[HeldColumns, Profile] | None = None


@dataclass(frozen=True)
class _Receipt:
    """What the loading itself is answered with."""

    profile: Profile

    def encode(self, encoding: Encoding) -> NoReturn:
        raise ProtocolError("a shard's source must give the digest of its loaded part")


class Sources:
    """One for the process, so that its cache and its loaded data outlive jobs and connections. Any thread may read."""

    def __init__(
        self, options: WorkerSettings, uploaded: UploadedFiles, *, is_embedded: bool, cache: PartCache | None = None
    ) -> None:
        self._options, self._uploaded = options, uploaded
        self._cache = cache or PartCache(int(options.cache_gb * 1e9))
        self._loaded: dict[str, dict[int, _Kept]] = {}  # by the data's id, and then by part
        self.anonymous_folder = ""  # where the master of a local cluster links the rows that it shares
        self.privacy = PrivacyRules(
            options.private_min_rows,
            options.private_min_level_count,
            options.private_column or None,
            options.private_min_difference,
            options.private_max_features_per_row,
            options.private_sparse,
            options.name,
        )
        offered = {
            "file": is_embedded and not options.private_only,
            "upload": not options.private_only,
            "shared": options.data_root,
            **options.prefixes,
            "private": options.private_root,
            "output": options.output_root and not options.private_only,
        }
        self.schemes = tuple(scheme for scheme, is_offered in offered.items() if is_offered)

    def keep(self, ids: Collection[str]) -> None:
        """Hold on to the parts of this loaded data that are read here, and let go of all others."""
        self._loaded = {each: self._loaded.get(each, {}) for each in ids}

    def read(self, source: Source) -> ReadPart:
        privacy = self.privacy if is_private(source) else None
        order = PartOrder(source.part, source.parts, source.options, source.rule, source.as_text, privacy, source.side)
        if source.loaded is None:
            return self._cache.read(self._files(source), order)
        held, profile = self._loaded_part(source, source.loaded, order)
        return part_of(held, order, partial(self._files, source)) if source.loaded.digest else _Receipt(profile)

    def to_predict(self, source: Source) -> list[DataFile]:
        """Loaded data is read again, since its columns are not held as they were written."""
        kept = self._loaded.get(source.loaded.id, {}).get(source.part) if source.loaded else None
        try:
            files = self._files(source)
        except InputError as error:
            raise (
                InputError(f"predict reads the files of loaded data again: {error}") if source.loaded else error
            ) from None
        if kept is not None and kept.read is not None and list(kept.read[0].files.files) != files:
            raise changed_data(source.data, is_loaded=True)
        return files

    def _loaded_part(self, source: Source, loaded: LoadedPart, order: PartOrder) -> tuple[HeldColumns, Profile]:
        """A job may outlast its loaded data, and then reads the part without keeping it."""
        kept = self._loaded.get(loaded.id, {}).setdefault(source.part, _Kept())
        with kept.lock:
            held, profile = kept.read or load_part(self._files(source), replace(order, options=loaded.options))
            if loaded.digest not in ("", profile.digest):
                raise changed_data(source.data, is_loaded=True)
            kept.read = held, profile
        return held, profile

    def _files(self, source: Source) -> list[DataFile]:
        return as_one_table(file for location in source.data for file in self._files_at(location))

    def _files_at(self, location: str) -> list[DataFile]:
        scheme, separator, path = location.partition("://")
        if self._options.private_only and scheme != "private":
            raise InputError("the worker was started with --private-only, and takes only private:// data")
        if not separator and "file" in self.schemes and Path(location).is_absolute():
            return local_files([location])
        match scheme + separator:
            case "memory://" if "file" in self.schemes and (link := Path(self.anonymous_folder, path)).is_file():
                return [mapped_file(link, path)]
            case "upload://" | "memory://":
                return self._uploaded(path)
            case "shared://":
                return confined_files(_root(self._options.data_root, "--data-root", location), path)
            case "private://":
                return confined_files(_root(self._options.private_root, "--private-root", location), path)
        if separator and scheme in STORES:
            from adadmm.data.sources.stores.objects import object_files  # which loads Arrow's clients

            return object_files(location, self._options.prefixes[scheme])
        raise InputError(f"a worker reads only shared://, s3://, gs://, az://, private:// and uploads, not {location}")


def _root(root: str | None, flag: str, location: str) -> str:
    if root is None:
        raise InputError(f"{location} cannot be read, since the worker was started without {flag}")
    return root
