"""Keep a NaN or a wrong shape from a worker away from x0."""

import math

import numpy as np

from adadmm import tasks
from adadmm.arrays import Floats
from adadmm.data.columns.profile import Profile
from master_service.shards.slot import Slot

Shape = tuple[int, ...]


def is_sound(slot: Slot, task: tasks.Task, result: tasks.Result) -> bool:
    """Whether the result is of the kind and the shape that the task calls for, and holds usable numbers."""
    match task, result:
        case tasks.Load(), Profile():
            return result.rows >= 0
        case tasks.Describe(), tasks.Moments() if slot.rows:
            return _are_sound_moments(result, slot.rows.encoding.width)
        case tasks.Evaluate(), tasks.Evaluation():
            return result.value == math.inf or _is_sound_evaluation(slot, task, result)
        case tasks.Visit(), tasks.Iterate() if slot.iterate and slot.iterate.metric is not None:
            return _is_sound_iterate(result, task.x0.shape, slot.iterate.metric.shape)
        case tasks.Bound(), tasks.DualPoint():
            return _fits(result.gradient, task.x.shape) and _are_finite(result.slack)
        case tasks.Probe(), tasks.Recession():
            return True
        case tasks.Score(), tasks.HeldOutLoss():
            return result.value > -math.inf and 0 <= result.weight < math.inf
        case tasks.Inform(), tasks.Information():
            square = all(_fits(each, task.x.shape * 2) for each in (result.expected, result.observed, result.outer))
            return square and _are_finite(result.observations, result.pearson, result.log_likelihood)
    return False


def _are_sound_moments(moments: tasks.Moments, width: int) -> bool:
    columns = moments.columns
    if columns.ndim != 1 or not (np.diff(columns, prepend=-1, append=width) > 0).all():
        return False
    shaped = all(_fits(each, columns.shape) for each in (moments.mean, moments.scatter, moments.peak))
    return shaped and _fits(moments.target_sums, (moments.target_sums.size,)) and 0 < moments.weight < math.inf


def _is_sound_evaluation(slot: Slot, task: tasks.Evaluate, found: tasks.Evaluation) -> bool:
    if not (_fits(found.gradient, task.x.shape) and _are_finite(found.value, found.row_curvature)):
        return False
    if task.curvature == "none":
        return True
    size = len(task.x)
    if task.columns is not None and slot.rows:
        outputs = len(slot.rows.encoding.labels) if slot.rows.loss.loss == "multinomial" else 1
        size = outputs * (len(task.columns) + slot.rows.loss.intercept)
    shape = (size,) if task.curvature == "diagonal" else (size, size)
    return _fits(found.curvature, shape) and (found.gram is None or _fits(found.gram, shape))


def _is_sound_iterate(iterate: tasks.Iterate, shape: Shape, metric_shape: Shape) -> bool:
    if iterate.metric is not None:
        if not _fits(iterate.metric, metric_shape):
            return False
        if not ((iterate.metric.diagonal() if iterate.metric.ndim == 2 else iterate.metric) > 0).all():
            return False
    scalars = _are_finite(iterate.value, iterate.damping, iterate.value_at_x0)
    return scalars and _fits(iterate.x, shape) and _fits(iterate.dual, shape)


def _fits(array: Floats | None, shape: Shape) -> bool:
    return array is not None and array.shape == shape and bool(np.isfinite(array).all())


def _are_finite(*numbers: float | None) -> bool:
    return all(number is None or math.isfinite(number) for number in numbers)
