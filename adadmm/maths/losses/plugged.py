"""A plug-in's f_i, as one of our losses."""

from collections.abc import Sequence

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.profile import TargetRule
from adadmm.data.rows import Rows
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import OptionError
from adadmm.maths.installed import plugin_of
from adadmm.maths.losses.base import Loss
from adadmm.plugins import CustomLoss, ShardData
from adadmm.spec.spec import LossOptions


class PluggedLoss(Loss):
    def __init__(self, options: LossOptions, classes: int) -> None:
        super().__init__(options, classes)
        self.plugin = plugin_of(CustomLoss, "loss", options.loss, options.loss_parameters)  # type: ignore[type-abstract]

    @property
    def target(self) -> TargetRule:
        return TargetRule("number" if self.plugin.needs_target else "none", self.name)

    def own_unknowns(self, encoding: Encoding) -> Sequence[str] | None:
        names = tuple(self.plugin.unknowns(encoding.features))
        return None if names == encoding.features else names

    def start(self, size: int) -> Floats:
        x = np.array(self.plugin.start(size), float)
        if x.shape != (size,) or not np.isfinite(x).all():
            raise OptionError("loss", f"the plug-in's start must be {size} finite numbers")
        return x

    def predictor(self, rows: Rows, coefficients: Floats, intercept: Floats | float) -> Floats:
        return self.plugin.predict(coefficients, shard_data(rows))


def shard_data(rows: Rows) -> ShardData:
    """The rows as a plug-in sees them."""
    features = rows.numeric
    if rows.levels:
        levels = [codes[:, None] == np.arange(count) for codes, count in zip(rows.codes, rows.levels, strict=True)]
        features = np.hstack([np.asarray(features), *levels])
    return ShardData(
        features,
        np.zeros(len(rows)) if rows.target is None else rows.target,
        np.ones(len(rows)) if rows.weights is None else rows.weights,
        np.zeros(len(rows)) if rows.offset is None else rows.offset,
    )
