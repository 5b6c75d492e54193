"""From the locations in a request to rows, within what this worker's owner allows."""

from collections.abc import Callable
from pathlib import Path

from adadmm.data.cache import PartCache
from adadmm.data.sources.files import DataFile, confined_files, local_files
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import InputError
from adadmm.shard.layers import Source
from worker_service.holdings import ReadPart
from worker_service.shell.options import WorkerSettings

UploadedFiles = Callable[[str], list[DataFile]]  # by the upload's id


class Sources:
    """One for the process, so that its cache outlives jobs and connections. Any thread may read."""

    def __init__(self, options: WorkerSettings, *, is_embedded: bool) -> None:
        self._options = options
        self._cache = PartCache(int(options.cache_gb * 1e9))
        self._privacy = PrivacyRules(
            options.private_min_rows, options.private_min_level_count, options.private_column or None
        )
        offered = {
            "file": is_embedded,
            "upload": True,
            "shared": options.data_root,
            "s3": options.allow_s3,
            "private": options.private_root,
        }
        self.schemes = tuple(scheme for scheme, is_offered in offered.items() if is_offered)

    def read(self, source: Source, uploaded: UploadedFiles) -> ReadPart:
        files = [file for location in source.data for file in self._files(location, uploaded)]
        return self._cache.read(
            list(dict.fromkeys(files)),  # a file that is named twice counts once
            source.part,
            source.parts,
            source.options,
            source.rule,
            as_text=source.as_text,
            privacy=self._privacy if is_private(source) else None,
        )

    def _files(self, location: str, uploaded: UploadedFiles) -> list[DataFile]:
        scheme, separator, path = location.partition("://")
        if not separator and "file" in self.schemes and Path(location).is_absolute():
            return local_files([location])
        match scheme + separator:
            case "upload://":
                return uploaded(path)
            case "shared://":
                return confined_files(_root(self._options.data_root, "--data-root", location), path)
            case "private://":
                return confined_files(_root(self._options.private_root, "--private-root", location), path)
            case "s3://":
                from adadmm.data.sources.s3 import s3_files  # which loads Arrow's S3 client

                return s3_files(location, self._options.allow_s3)
        raise InputError(f"a worker reads only shared://, s3://, private:// and uploads, not {location}")


def is_private(source: Source) -> bool:
    return any(location.startswith("private://") for location in source.data)


def _root(root: str | None, flag: str, location: str) -> str:
    if root is None:
        raise InputError(f"{location} cannot be read, since the worker was started without {flag}")
    return root
