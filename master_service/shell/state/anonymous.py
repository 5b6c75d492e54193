"""Rows that a local cluster's client shares in an anonymous file. The master holds it open for as long as it is needed.

Workers find each file by a link in one folder. While all its users are idle, a copy on disk takes the link's place.
"""

import asyncio
import logging
import os
import re
import secrets
import shutil
import stat
from dataclasses import dataclass, field
from pathlib import Path

from adadmm.data.sources.anonymous import path_of
from adadmm.errors import OptionError
from adadmm.spec.spec import MEMORY
from master_service.shell.refusals import storage_error

log = logging.getLogger(__name__)

_LOCATION = re.compile(MEMORY + r"([0-9a-f]{32})")


@dataclass
class _Shared:
    descriptor: int | None  # None once the rows are on disk
    users: set[str] = field(default_factory=set)
    busy: set[str] = field(default_factory=set)  # those of the users that need the rows now
    moving: asyncio.Task[None] | None = None


class AnonymousFiles:
    """A user is a job or loaded data, by its name. Only the event loop calls this."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._files: dict[Path, _Shared] = {}  # by their links

    def __contains__(self, location: str) -> bool:
        return self._link(location) in self._files

    def take(self, location: str, path: str, user: str) -> None:
        """Use the rows at a location, which are in the file at `path` unless they are here already."""
        if (link := self._link(location)) is None:
            raise OptionError("data", f"must be {MEMORY} and 32 hexadecimal digits to go with `anonymous_file`")
        if link not in self._files:
            self._files[link] = _Shared(self._open(path, link))
        self._files[link].users.add(user)
        self._files[link].busy.add(user)

    def rest(self, user: str) -> None:
        """The user may want its rows again, but not soon enough to be worth the memory."""
        for link, file in self._files.items():
            file.busy.discard(user)
            if not file.busy and file.moving is None:
                file.moving = asyncio.create_task(self._move_to_disk(link, file))

    def release(self, user: str) -> None:
        for link, file in list(self._files.items()):
            file.users.discard(user)
            if not file.users:
                del self._files[link]
                link.unlink(missing_ok=True)
                _close(file)
        self.rest(user)

    def _link(self, location: str) -> Path | None:
        return self.folder / found[1] if (found := _LOCATION.fullmatch(location)) else None

    def _open(self, path: str, link: Path) -> int:
        try:
            descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        except (OSError, ValueError) as error:
            raise OptionError("data", f"the master cannot open the rows that are shared with it: {error}") from None
        try:
            if not stat.S_ISREG(os.fstat(descriptor).st_mode):
                raise OptionError("data", "`anonymous_file` must be a regular file")
            self.folder.mkdir(exist_ok=True)
            link.symlink_to(path_of(descriptor))
        except BaseException as error:
            os.close(descriptor)
            raise storage_error(error) if isinstance(error, OSError) else error from None
        return descriptor

    async def _move_to_disk(self, link: Path, file: _Shared) -> None:
        """The copy replaces the link in one step, so a job that resumes meanwhile finds one or the other."""
        copy = link.with_name(f"{link.name}.{secrets.token_hex(4)}")
        try:
            await asyncio.to_thread(shutil.copyfile, link, copy)
            if self._files.get(link) is file:
                copy.replace(link)
                _close(file)
        except OSError as error:
            if self._files.get(link) is file:
                log.warning("keeps an idle job's rows in memory, since they cannot go to disk: %s", error.strerror)
        finally:
            copy.unlink(missing_ok=True)


def _close(file: _Shared) -> None:
    if file.descriptor is not None:
        # Whoever lets go last frees the pages, which takes a while if they are small.
        asyncio.get_running_loop().run_in_executor(None, os.close, file.descriptor)
        file.descriptor = None
