"""Whether a folder's files take disk or memory."""

import os
import tempfile
from pathlib import Path

_IN_MEMORY = ("tmpfs", "ramfs")


def is_in_memory(folder: Path, mounts: Path = Path("/proc/self/mountinfo")) -> bool:
    """False if the system does not say."""
    try:
        device, lines = folder.stat().st_dev, mounts.read_text(errors="replace").splitlines()
    except OSError:
        return False
    number = f"{os.major(device)}:{os.minor(device)}"
    return any(line.split()[2] == number and line.partition(" - ")[2].startswith(_IN_MEMORY) for line in lines)


def temporary_disk() -> Path | None:
    """The folder for temporary files, or /var/tmp where that is in memory, as /tmp often is."""
    folders = Path(tempfile.gettempdir()), Path("/var/tmp")
    return next((each for each in folders if os.access(each, os.W_OK | os.X_OK) and not is_in_memory(each)), None)
