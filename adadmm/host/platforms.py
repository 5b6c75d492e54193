"""What does not run on Windows. The client and the worker do."""

import sys

from adadmm.errors import InputError


def refuse_on_windows(what: str, otherwise: str = "") -> None:
    if sys.platform == "win32":
        raise InputError(f"{what} does not run on Windows itself; use WSL or Docker Compose{otherwise}")
