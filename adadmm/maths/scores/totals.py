"""The scores that are weighted means."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.losses.base import Loss, RowLoss
from adadmm.maths.scores.scored import Scored, chosen_class, has_deviance, predicts_mean


@dataclass(frozen=True, eq=False)
class Totals:
    """Weighted sums, with an entry for each group of rows. Those that a loss has no use for are 0."""

    rows: Floats  # not weighted
    negative: Floats  # above 0 if any of them has a target below 0
    weight: Floats
    exposure: Floats
    loss: Floats
    correct: Floats
    squared: Floats  # of the errors
    absolute: Floats
    scatter: Floats  # of the target about its group's mean
    actual: Floats  # groups × outputs
    expected: Floats

    @classmethod
    def of(cls, scored: Scored, groups: Ints | None = None, count: int = 1) -> Self:
        """`groups` has each row's, from 0 to `count` − 1."""
        y, weights, index = scored.y, scored.weights, np.zeros(len(scored), np.intp) if groups is None else groups

        def total(values: Floats) -> Floats:
            return values.sum(keepdims=True) if count == 1 else np.bincount(index, values, count).astype(float)

        def by_output(values: Floats) -> Floats:
            return np.column_stack([total(weights * each) for each in np.atleast_2d(values.T)])

        weight, actual = total(weights), by_output(scored.actual)
        correct = squared = absolute = scatter = np.zeros(count)
        if scored.loss.traits.has_classes:
            chosen = chosen_class(scored.loss.log_odds(scored.z)) if scored.chosen is None else scored.chosen
            correct = total(weights * (chosen == y))
        else:
            errors = y - scored.expected
            squared, absolute = total(weights * errors**2), total(weights * np.abs(errors))
            scatter = total(weights * (y - _share(actual[:, 0], weight)[index]) ** 2)
        counts = total(np.ones(len(y))), np.sign(total((y < 0).astype(float)))
        sums = total(scored.exposure), total(weights * scored.losses), correct, squared, absolute, scatter
        return cls(*counts, weight, *sums, actual, by_output(scored.expected))

    @classmethod
    def pooled(cls, parts: Sequence[Self]) -> Self:
        """Chan's update of the scatter does not cancel when the target is far from zero."""
        sums = {name: sum(getattr(each, name) for each in parts) for name in vars(parts[0])}
        mean = _share(sum(each.actual[:, 0] for each in parts), sum(each.weight for each in parts))
        between = sum(each.weight * (_share(each.actual[:, 0], each.weight) - mean) ** 2 for each in parts)
        return cls(**{**sums, "scatter": sums["scatter"] + between})  # type: ignore[arg-type]

    def group(self, index: int) -> Self:
        return type(self)(**{name: values[index : index + 1] for name, values in vars(self).items()})

    def together(self) -> Self:
        """With all the groups as one."""
        return self.pooled([self.group(index) for index in range(len(self.rows))])

    def scores(self, loss: Loss) -> dict[str, float]:
        """Those that are defined for the first group."""
        if not (weight := float(self.weight[0])):
            return {}
        mean_loss, squared = float(self.loss[0]) / weight, float(self.squared[0])
        if loss.traits.has_classes:
            scores = {"accuracy": float(self.correct[0]) / weight}
            scores["log_loss" if predicts_mean(loss) else "mean_loss"] = mean_loss
        else:
            scores = {"rmse": math.sqrt(squared / weight), "mae": float(self.absolute[0]) / weight}
            if self.scatter[0] > 0:
                scores["r2"] = 1 - squared / float(self.scatter[0])
        if has_deviance(loss):
            scores["mean_deviance"] = 2 * mean_loss
        elif isinstance(loss, RowLoss):
            scores["mean_loss"] = mean_loss
        return scores


def _share(total: Floats | float, weight: Floats | float) -> Floats:
    return np.asarray(total / np.where(weight > 0, weight, 1.0))
