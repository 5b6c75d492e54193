"""What a site tells of its columns' units: a mean and a deviation too rough to differ by a row."""

import math
from collections.abc import Iterator

import numpy as np

from adadmm.data.columns.gathered import Gathered
from adadmm.data.columns.profile import ColumnScale
from adadmm.data.sources.privacy import PrivacyRules
from worker_service.gate.figures import OF_CHOSEN, lopsided

DIGITS = 2


def scales_of(gathered: Gathered, rules: PrivacyRules) -> Iterator[ColumnScale]:
    """A column that a few rows dominate has none. If only a formula uses it, nothing else has judged it."""
    for name, values in gathered.measured.items():
        values = values[np.isfinite(values)]
        if len(values) < max(rules.min_level_count, 1):
            continue
        if values.min() == values.max():
            yield ColumnScale(name, float(f"{values[0]:.{DIGITS}g}"))
            continue
        deviation = float(values.std())
        if 0 < deviation < math.inf and not len(lopsided(values[:, None], None, rules.min_level_count, OF_CHOSEN)):
            places, is_binary = DIGITS - 1 - math.floor(math.log10(deviation)), bool(np.isin(values, (0, 1)).all())
            yield ColumnScale(name, round(float(values.mean()), places), round(deviation, places), is_binary)
