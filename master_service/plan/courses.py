"""How a term's effect runs along its column, as linear functions of its coefficients."""

from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.readers.spelling import MISSING_LEVEL, in_order
from adadmm.errors import OptionError
from adadmm.spec.constraints import MAX_CONSTRAINTS
from adadmm.text.names import shown
from master_service.plan.unknowns import Unknowns


class Course(NamedTuple):
    features: list[int]
    slopes: Floats  # the effect never falls if none of these rows gives a negative number
    bends: Floats  # the second differences


def course_of(field: str, unknowns: Unknowns, term: str) -> Course:
    features = unknowns.free_features_of(field, term)
    if len(features) > MAX_CONSTRAINTS:
        raise OptionError(
            field, f"{shown(term)} has {len(features):,} coefficients, and the limit is {MAX_CONSTRAINTS:,}"
        )
    encoding = unknowns.encoding
    for column, span in zip(encoding.text_columns, encoding.level_spans, strict=True):
        if features == list(span):
            levels = in_order([*column.levels, *filter(None, [column.reference])])
            values = np.array(
                [[level == own for own in column.levels] for level in levels if level != MISSING_LEVEL], float
            )
            return Course(features, np.diff(values, axis=0), np.diff(values, 2, axis=0))
    return Course(features, np.ones((1, 1)), np.zeros((0, 1)))
