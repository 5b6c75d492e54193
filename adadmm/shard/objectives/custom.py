"""A plug-in's f_i."""

from functools import cached_property

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.plugins import CustomLoss, ShardData
from adadmm.shard.objectives.base import Meter, Objective, Point


class CustomObjective(Objective):
    def __init__(self, loss: CustomLoss, data: ShardData, meter: Meter) -> None:
        self.loss, self._data, self._meter = loss, data, meter

    def read(self) -> ShardData:
        self._meter.rows += len(self._data.weights)
        return self._data

    def at(self, x: Floats, *, curved: bool = False) -> Point:
        return CustomPoint(self, x)


class CustomPoint(Point):
    def __init__(self, objective: CustomObjective, x: Floats) -> None:
        self._loss, self._read = objective.loss, objective.read
        self.x = x
        self.value = float(self._loss.value(x, self._read()))

    @cached_property
    def gradient(self) -> Floats:
        return _shaped("gradient", self._loss.gradient(self.x, self._read()), self.x.shape)

    @cached_property
    def hessian(self) -> Floats:
        matrix = _shaped("curvature", self._loss.curvature(self.x, self._read()), self.x.shape * 2)
        return (matrix + matrix.T) / 2


def _shaped(method: str, given: Floats, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(given, float)
    if array.shape != shape:
        raise OptionError("loss", f"the plug-in's {method} has the shape {array.shape}, not {shape}")
    return array
