"""Anderson's mixing: steps that are made with the wrong curvature shrink slowly, but the last few show where to."""

from collections import deque

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.metric import Curvature, times

MEMORY = 8  # steps
DISTINCT = 1e-10  # of the largest eigenvalue among their differences; one with less repeats the others


class Mixer:
    def __init__(self) -> None:
        self._past: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)

    def forget(self) -> None:
        self._past.clear()

    def mixed(self, x: Floats, step: Floats, metric: Curvature) -> Floats:
        """The step to the combination of the last points whose own step would be the shortest."""
        self._past.append((x, step))
        if len(self._past) == 1:
            return step
        moves, changes = np.diff(self._past, axis=0).swapaxes(0, 1)
        images = np.array([times(metric, change) for change in changes])
        if (squares := (images * changes).sum(axis=1)).min() > 0 and np.isfinite(squares).all():
            moves, changes, images = (each / np.sqrt(squares)[:, None] for each in (moves, changes, images))
            mixed: Floats = step - np.linalg.lstsq(images @ changes.T, images @ step, DISTINCT)[0] @ (moves + changes)
            if mixed @ times(metric, step) > 0:
                return mixed
        self.forget()
        return step
