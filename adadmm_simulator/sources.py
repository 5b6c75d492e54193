"""Where simulated workers get their rows."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.profile import ColumnProfile, Profile
from adadmm.data.part import read_part
from adadmm.data.rows import Rows
from adadmm.data.sources.files import DataFile, local_files
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import OptionError
from adadmm.shard.layers import Source
from adadmm.spec.keys import FOLD, KeyKind, role_of
from worker_service.holdings import ReadPart

Read = Callable[[Source], ReadPart]


def files(found: Sequence[DataFile] = ()) -> Read:
    """These, or else the spec's own paths, through the real readers. Each part is parsed once."""
    parts: dict[str, ReadPart] = {}

    def read(source: Source) -> ReadPart:
        if (key := repr(source)) not in parts:
            own = found or local_files(source.data)
            parts[key] = read_part(
                own, source.part, source.parts, source.options, source.rule, as_text=source.as_text, side=source.side
            )
        return parts[key]

    return read


@dataclass(frozen=True)
class _ArrayPart:
    profile: Profile
    rows: Rows

    def encode(self, encoding: Encoding) -> Rows:
        return self.rows


def arrays(features: Any, target: Floats | None = None, *, folds: Any = None, **extra: Any) -> Read:
    """Rows that are numbers already, dense or sparse, with classes numbered from 0. The features are named 1, 2, ...

    `extra` are the other fields of `Rows`. Keys that are levels are numbered from 0, as `folds` are.
    """
    is_dense = isinstance(features, np.ndarray)
    y = None if target is None else np.asarray(target, float)
    keys = extra.pop("keys", {}) | ({} if folds is None else {FOLD: folds})
    listed = [key for key in keys if key != FOLD and role_of(key).kind is KeyKind.LEVELS]
    whole = Rows(np.asfortranarray(features, float) if is_dense else features, target=y, keys=keys, **extra)

    def read(source: Source) -> ReadPart:
        if source.side is not None:
            raise OptionError("holdout", "needs rows that are read from `files`")
        rows = whole.between(*(len(whole) * k // source.parts for k in (source.part, source.part + 1)))
        content = (rows.numeric if isinstance(rows.numeric, np.ndarray) else rows.numeric.data).tobytes()
        profile = Profile(
            rows=len(rows),
            digest=hashlib.blake2b(content, digest_size=8).hexdigest(),
            columns=tuple(ColumnProfile(str(j + 1), numbers=len(rows)) for j in range(whole.width if is_dense else 0)),
            target=None if y is None else "y",
            labels=_levels(rows.target) if source.rule.has_classes else (),
            folds=_levels(rows.folds),
            key_levels=tuple(ColumnProfile(key, levels=_levels(rows.keys[key])) for key in listed),
            sparse=not is_dense,
            last_index=0 if is_dense else whole.width,
        )
        return _ArrayPart(profile, rows)

    return read


def _levels(values: Any) -> tuple[str, ...]:
    return () if values is None else tuple(str(int(value)) for value in np.unique(values))
