"""A model's coefficients with their covariance, and the distribution that they are judged by."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from adadmm.arrays import Floats
from adadmm.errors import InputError
from adadmm.model.file.content import ModelFile, as_list, encoding_of, listed_features, spec_of

_NO_ERRORS = "no standard errors are given, since "


class Coefficients:
    """A row for each linear predictor, and in it the features that are not absorbed, then any intercept.

    Only differences between a multinomial model's classes are determined, so it has a row for each class but the
    first, as against that one. An aliased coefficient is 0 with no variance. One whose error is withheld has NaN.
    """

    def __init__(self, model: ModelFile, purpose: str) -> None:
        """`purpose` names what they are for in an error, such as "a test"."""
        if "inference" not in model:
            reason = next((each.removeprefix(_NO_ERRORS) for each in model["warnings"] if _NO_ERRORS in each), None)
            needs = "--standard-errors and no penalty" if spec_of(model).is_penalised else "--standard-errors"
            way_out = f"since {reason}" if reason else f"so fit it again with {needs}"
            raise InputError(f"{purpose} needs standard errors; the model has none, {way_out}")
        inference, outputs = model["inference"], len(as_list(model["intercept"]))
        self._model, self._purpose, self._outputs = model, purpose, outputs
        self.places = {feature: place for place, feature in enumerate(listed_features(model))}
        self.values = self._against_first(np.array(inference["estimates"], float).reshape(outputs, -1))
        aliased = set(inference["aliased"])
        self.is_aliased = np.zeros(self.values.shape[1], bool)
        self.is_aliased[: len(self.places)] = [model["features"][j] in aliased for j in self.places]
        uses_t = inference["kind"] == "classical" and spec_of(model).estimates_dispersion
        self.freedom = inference["degrees_of_freedom"] if uses_t else None  # of Student's t, or None for the normal

    def covariance(self, places: Sequence[int]) -> Floats:
        """Of the entries at these places, row by row."""
        stored = (np.arange(self._outputs)[:, None] * self.values.shape[1] + places).ravel()
        inference = self._model["inference"]
        if "covariance" in self._model or len(stored) > 1:
            found = self._whole[np.ix_(stored, stored)]
        else:
            errors = inference["robust"] if inference["kind"] == "robust" else inference["classical"]
            found = np.array([[errors[stored[0]]]], float) ** 2
        is_aliased = np.tile(self.is_aliased[places], self._outputs)
        found[is_aliased] = found[:, is_aliased] = 0
        blocks = found.reshape(self._outputs, len(places), self._outputs, len(places))
        blocks = self._against_first(self._against_first(blocks).transpose(2, 3, 0, 1))
        return blocks.reshape(len(self.values) * len(places), -1)

    def margin(self, level: float) -> float:
        """How many standard errors an interval at this level reaches to each side."""
        share = (1 + level) / 2
        return float(special.ndtri(share) if self.freedom is None else special.stdtrit(self.freedom, share))

    def p_values(self, statistics: Floats) -> Floats:
        """Of estimates over their standard errors."""
        below = -np.abs(statistics)
        return np.asarray(2 * (special.ndtr(below) if self.freedom is None else special.stdtr(self.freedom, below)))

    @cached_property
    def _whole(self) -> Floats:
        size = self._outputs * self.values.shape[1]
        if "covariance" not in self._model:
            raise InputError(
                f"{self._purpose} needs the coefficients' covariance, which the model's file lacks; for "
                f"{size:,} coefficients it is kept if you fit with --standard-errors and --metric 'hessian'"
            )
        return np.array(self._model["covariance"], float)

    def _against_first(self, by_class: Floats) -> Floats:
        return by_class if self._outputs == 1 else by_class[1:] - by_class[0]


def terms_of(model: ModelFile) -> dict[str, Sequence[int]]:
    """Each with its features. Those of sparse data stand alone."""
    terms: dict[str, Sequence[int]] = {term.name: term.features for term in encoding_of(model).terms}
    return terms or {name: [j] for j, name in enumerate(model["features"])}
