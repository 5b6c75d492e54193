"""Tell the owner of a --private-column that no file has, which is most likely misspelt."""

import logging
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from adadmm.data.readers.base import Share
from adadmm.data.readers.shares import FileSet
from adadmm.data.sources.files import local_files
from adadmm.errors import AdadmmError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import Names, shown

log = logging.getLogger(__name__)

MOST_FILES = 1_000  # that are looked at


def warn_of_absent(root: str, columns: Sequence[str]) -> None:
    absent, seen = list(columns), dict[str, None]()
    for names in _columns_under(Path(root)):
        seen |= dict.fromkeys(names)
        if not (absent := [column for column in absent if not Names(names).find(column)]):
            return
    for column in absent:
        hint = f"; {Names(seen).hint(column)}" if seen else ""
        log.warning("--private-column: no file in %s has the column %s%s", root, shown(column), hint)


def _columns_under(root: Path) -> Iterator[Sequence[str]]:
    for path in islice(filter(Path.is_file, root.rglob("*")), MOST_FILES):
        try:
            folders = [part.partition("=")[0] for part in path.relative_to(root).parent.parts if "=" in part]
            yield [*FileSet(local_files([path]), Share(), FileOptions(), ()).first.columns, *folders]
        except (AdadmmError, OSError):  # not data
            continue
