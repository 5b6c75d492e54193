"""Find the cells that only --missing-value makes missing. At a private site they are a job's choice of rows."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.column import Column
from adadmm.data.columns.gathered import Masked
from adadmm.data.columns.held import HeldColumns
from adadmm.data.readers.cells import Levels
from adadmm.data.readers.shares import FileSet
from adadmm.data.readers.spelling import Spelling


def masked_cells(held: HeldColumns, columns: Iterable[Column], reopen: Callable[[], FileSet]) -> dict[str, Masked]:
    """Those of the columns that have gaps are read again without the option, once."""
    gaps = {each.tally.name: each.gaps for each in columns if len(each.gaps) and held.files.options.missing_values}
    if new := [name for name in gaps if name not in held.masked]:
        files = reopen()
        plain = HeldColumns(files.with_options(replace(files.options, missing_values=(), convert={})))
        found = plain.columns([(name, False) for name in new], lambda *_: None, lambda: plain.files)
        for (name, _), column in found.items():
            rows = np.setdiff1d(gaps[name], column.gaps, assume_unique=True)
            held.masked[name] = Masked(rows, _numbers(column.values)[rows], column.gaps)
    return {name: held.masked[name] for name in gaps}


def _numbers(values: Floats | Levels) -> Floats:
    if not isinstance(values, Levels):
        return values
    return np.array(list(map(Spelling().number, values.values)), np.float64)[values.codes]
