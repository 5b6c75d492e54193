"""The state folder, which one master holds at a time."""

import fcntl
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from adadmm.errors import AdadmmError, OptionError


@dataclass(frozen=True)
class StateFolder:
    path: Path
    is_durable: bool  # if not, nothing in it outlives the process, so nothing need reach the disk

    @property
    def database(self) -> Path:
        return self.path / "state.sqlite3"

    @property
    def uploads(self) -> Path:
        return self.path / "uploads"


@contextmanager
def hold_folder(path: str | None) -> Iterator[StateFolder]:
    """Make and lock the folder, or a temporary one. The system drops the lock however the process ends."""
    with ExitStack() as stack:
        try:
            folder = Path(path or stack.enter_context(tempfile.TemporaryDirectory(prefix="adadmm-master-")))
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((folder / "lock").open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise AdadmmError(f"another master is using the state folder {path}") from None
        except FileExistsError:
            raise OptionError("state_dir", f"{path} is not a folder") from None
        except OSError as error:
            raise OptionError("state_dir", f"cannot use {path or 'a temporary folder'}: {error.strerror}") from None
        yield StateFolder(folder, is_durable=bool(path))
