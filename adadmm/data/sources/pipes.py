"""Standard input and other pipes. Readers seek, so each is first copied to a file that only this user can read."""

import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

from adadmm.data.sources.files import DataFile
from adadmm.errors import InputError, OptionError
from adadmm.text.names import first_line

STANDARD_INPUT = "-"


@dataclass
class SavedPipes:
    paths: list[str] = field(default_factory=list)  # as they were given, but for a copy in place of each pipe
    names: dict[str, str] = field(default_factory=dict)  # of the pipes, by their copies

    def as_given(self, file: DataFile) -> DataFile:
        return replace(file, name=self.names[file.name], partition=()) if file.name in self.names else file


@contextmanager
def saved_pipes(paths: Sequence[str]) -> Iterator[SavedPipes]:
    """The copies last for the block."""
    if paths.count(STANDARD_INPUT) > 1:
        raise OptionError("data", "names standard input twice")
    with ExitStack() as stack:
        saved = SavedPipes()
        for path in paths:
            if not is_pipe(path):
                saved.paths.append(path)
                continue
            name = "standard input" if path == STANDARD_INPUT else path
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="adadmm-")), Path(name).name)
            _save(path, name, copy)
            saved.paths.append(str(copy))
            saved.names[str(copy)] = name
        yield saved


def is_pipe(path: str) -> bool:
    try:
        return path == STANDARD_INPUT or Path(path).is_fifo()
    except OSError:  # which listing the file reports
        return False


def _save(path: str, name: str, copy: Path) -> None:
    if path == STANDARD_INPUT and (sys.stdin is None or sys.stdin.isatty()):
        raise OptionError("data", "- stands for standard input, but nothing is piped to it")
    try:
        source = nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else Path(path).open("rb")  # noqa: SIM115
        with source as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
    except OSError as error:
        raise InputError(f"cannot copy {name} to {copy.parent}: {first_line(error)}; TMPDIR names the folder") from None
