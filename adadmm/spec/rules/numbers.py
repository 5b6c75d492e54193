"""Every number lies in the range that its option declares."""

import math
import sys
from dataclasses import fields

from adadmm.spec.option import Range, option_of
from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules


def number_rules(spec: Options) -> Rules:
    for declared in fields(spec):
        name, value, option = declared.name, getattr(spec, declared.name), option_of(declared)
        within = option.within if option else Range()
        values = value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else (value,)
        for number in (each for each in values if isinstance(each, int | float)):
            yield name, isinstance(number, float) or abs(number) <= sys.float_info.max, "is too large"
            yield name, not math.isnan(number), "must be a number, not NaN"
            yield name, math.isfinite(number) or not within.is_finite, "must be finite"
            yield name, number > 0 or not within.is_positive, f"must be above 0, not {number}"
            yield name, number >= within.least, f"must be at least {within.least}, not {number}"
            yield name, number <= within.most, f"must be at most {within.most}, not {number}"
            if within.is_scale and number:
                yield name, 1e-100 <= number <= 1e100, f"{number} is too extreme; keep it from 1e-100 to 1e100"
