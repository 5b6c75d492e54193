"""The scores that a `Predictor` keeps."""

from adadmm.maths.scores.running import Scores
from adadmm.maths.scores.scored import chosen_class

__all__ = ["Scores", "chosen_class"]
