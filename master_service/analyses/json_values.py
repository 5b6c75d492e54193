"""Numbers as JSON holds them. It has no NaN or infinity, so null stands for those."""

import math
from typing import Any

import numpy as np

from adadmm.arrays import Floats

Json = dict[str, Any]


def number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def numbers(values: Floats) -> Any:
    """As nested lists."""
    finite = np.isfinite(values)
    return (values + 0.0).tolist() if finite.all() else np.where(finite, values, np.array(None)).tolist()


def plain(value: Any) -> Any:
    """Of tables, lists and arrays within each other."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
