"""Sums of a design's rows by group."""

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.design.storage import Storage


def grouped(storage: Storage, v: Floats, groups: Ints, count: int) -> Floats:
    groups = groups.astype(np.intp, copy=False)
    sums, numerics = np.zeros((count, storage.width), order="F"), storage.numerics
    if isinstance(numeric := storage.numeric, np.ndarray):
        for j, stored in enumerate(range(numerics) if storage.picked is None else storage.picked):
            column = numeric[:, stored] - storage.shift[j] if storage.shift[j] else numeric[:, stored]
            sums[:, j] = np.bincount(groups, v * column, count)
    else:
        members = type(numeric)((v, groups, np.arange(len(v) + 1)), shape=(len(v), count))
        sums[:, :numerics] = (members.T @ numeric).toarray()
    for codes, positions in zip(storage.codes, storage.positions, strict=True):
        places = positions[codes.astype(np.intp) + 1]
        kept = places < storage.levels
        np.add.at(sums, (groups[kept], numerics + places[kept]), v[kept])
    if storage.intercept:
        sums[:, -1] = np.bincount(groups, v, count)
    return sums
