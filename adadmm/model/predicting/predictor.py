"""Apply a model to rows, a batch at a time, keeping count of what it meets."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.batcher import Batch
from adadmm.data.batches import file_batches, memory_batch
from adadmm.data.readers import arrow
from adadmm.data.readers.base import CHUNK_CELLS
from adadmm.data.rows import Rows
from adadmm.data.sources.files import DataFile, local_files, with_folders
from adadmm.data.terms.account import Account
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError, OptionError
from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.base import Loss
from adadmm.maths.losses.classes import sigmoid
from adadmm.maths.scores.running import Scores
from adadmm.maths.scores.scored import chosen_class
from adadmm.model.file.content import ModelFile, spec_of
from adadmm.model.predicting.survival import Survival
from adadmm.model.predictions import (
    COMPONENT,
    HIGH,
    LINK,
    LOW,
    PREDICTION,
    PROBABILITY,
    Chosen,
    Predicted,
    PredictedRows,
    Predictions,
)
from adadmm.queries.predicting import findings
from adadmm.spec.data_options import FileOptions
from adadmm.spec.keys import EVENT, STRATA, TRIALS
from adadmm.spec.locations import plain_location
from adadmm.spec.losses import Form, LinkKind
from adadmm.spec.prediction_options import PredictionOptions
from adadmm.spec.reader import field_types, names_files, typed_options
from adadmm.text.names import Names, shown
from adadmm.text.output import StrPath

if TYPE_CHECKING:
    from adadmm.model.inference.intervals import Intervals

_PER_ROW = ("y", "weights", "offset", "exposure", EVENT, STRATA, TRIALS)


class Predictor:
    """For one pass over some data. Afterwards `account` and `scores` cover all of it."""

    def __init__(self, model: ModelFile, asked: PredictionOptions) -> None:
        spec, self._classes = spec_of(model), tuple(model["classes"] or ())
        self._asked = asked
        self._loss = loss_of(spec, len(self._classes))
        self.encoding = Encoding.from_json(model["encoding"])
        self._coefficients = np.array(model["coefficients"], dtype=np.float64)
        self._intercept = np.array(model.get("thresholds", model["intercept"]), dtype=np.float64)
        asked.validate_for_predicting()
        self._intervals = _intervals(model, asked.level or 0.95) if asked.interval else None
        self._survival = Survival(model, asked.times) if asked.times else None
        self._check(model)

        self._reading: dict[str, Any] = {
            "with_exposure": asked.type != "rate",
            "keep": asked.keep,
            "where": asked.where,
            "fitted": spec,
        }
        has_exposure = self.encoding.exposure or (self.encoding.formula and self.encoding.formula.offset)
        self._is_scored = asked.type != "rate" or not has_exposure  # a count is not comparable with a rate
        self.scores, self.account = Scores(self._loss), Account()

    def of_files(self, files: Sequence[DataFile], options: FileOptions, **reading: Any) -> Iterator[PredictedRows]:
        """In bounded memory. `reading` are further arguments of `file_batches`."""
        return self._runs(file_batches(files, self.encoding, self._loss.target, options, **self._reading, **reading))

    def gather(self, data: Any, options: Mapping[str, Any]) -> Predictions:
        """All the predictions for files or for rows in memory."""
        values = {name: value for name, value in options.items() if name in _PER_ROW and value is not None}
        reading = FileOptions(**typed_options({k: v for k, v in options.items() if k not in _PER_ROW}, FileOptions))
        if unknown := values.keys() & {EVENT, STRATA, TRIALS} - {each.key for each in self.encoding.key_columns}:
            raise OptionError(min(unknown), "is not for this model, which was fitted without it")
        if not names_files(data):
            asked = {**self._reading, **values}
            runs = [*self._runs([memory_batch(data, self.encoding, self._loss.target, reading, **asked)])]
        elif values:
            problem = "is only for data in memory; a file needs the column that the fit had"
            raise OptionError(next(iter(values)), problem)
        else:
            runs = [*self.of_files(files_to_predict(data), reading)]
        return Predictions.of_runs(runs, findings(self.account, self.scores, self.encoding))

    def _check(self, model: ModelFile) -> None:
        asked, traits = self._asked, self._loss.traits
        is_linear = traits.form is not Form.PLUG_IN
        if asked.type == "rate" and traits.link is not LinkKind.LOG:
            raise OptionError("type", f"rate needs a log link, which the {model['loss']} loss lacks")
        if asked.type == "rate" and traits.has_risk_sets:
            raise OptionError("type", f"rate is not for the {model['loss']} loss; --times gives survival")
        if asked.type == "link" and not is_linear:
            raise OptionError("type", "a plug-in loss has no link")
        if not np.isfinite(np.append(self._coefficients, self._intercept)).all():
            raise InputError(f"the model's coefficients are not all finite; its status is {model['status']}")
        if traits.has_classes != bool(self._classes) or len(self._classes) != len(self.encoding.labels):
            raise InputError("the model is damaged: its classes do not match its loss and its encoding")
        if is_linear and self.encoding.width != self._coefficients.shape[-1]:
            raise InputError("the model is damaged: its features do not match its encoding")
        own = self._of_no_rows()
        if asked.threshold is not None and not (len(self._classes) == 2 and self._has_probabilities):
            raise OptionError("threshold", "needs a model that gives the probabilities of two classes")
        if taken := [name for name in asked.keep if Names(own).find(name)]:
            raise OptionError("keep", f"{shown(taken[0])} is also the name of a predicted column")

    def _runs(self, batches: Iterable[Batch]) -> Iterator[PredictedRows]:
        """At least one, so that even a file with no rows gives the right columns."""
        step = max(1, CHUNK_CELLS // (self._loss.columns + len(self._asked.times)))  # the answer may be far wider
        for batch in batches:
            self.account += batch.account
            for start in range(0, len(batch.rows), step):
                yield self._run(batch.between(start, min(start + step, len(batch.rows))))
        if not self.account.rows:
            yield PredictedRows({name: arrow.of_texts([]) for name in self._asked.keep}, self._of_no_rows())

    def _run(self, batch: Batch) -> PredictedRows:
        rows, scored = batch.rows, batch.scored
        with np.errstate(over="ignore", invalid="ignore"):  # an extreme row is predicted as infinite
            z = self._loss.predictor(rows, self._coefficients, self._intercept)
            if rows.target is not None and self._is_scored:
                weights = np.ones(len(rows)) if rows.weights is None else rows.weights
                chosen = None if self._asked.threshold is None else self._chosen(z[scored])
                named = (("events", EVENT), ("strata", STRATA))
                keys = {name: rows.keys[key][scored] for name, key in named if key in rows.keys}
                self.scores.add(rows.target[scored], z[scored], weights[scored], chosen, **keys)
            if self._asked.type == "link" and self._loss.traits.has_thresholds:
                z = Loss.predictor(self._loss, rows, self._coefficients, 0.0)
            return PredictedRows(batch.kept, self._columns(np.where(batch.usable, z.T, np.nan).T, rows))

    def _of_no_rows(self) -> Predicted:
        is_one = self._loss.columns == 1 or (self._asked.type == "link" and self._loss.outputs == 1)
        return self._columns(
            np.empty(0 if is_one else (0, self._loss.columns)), Rows(np.empty((0, self.encoding.width)))
        )

    def _columns(self, z: Floats, rows: Rows) -> Predicted:
        """The one place that decides which columns a prediction has. z is NaN for a row that gets none."""
        if z.ndim == 2 and not self._classes:
            return {f"{COMPONENT}{k}": column for k, column in enumerate(z.T, 1)}
        columns = self._estimates(z)
        if self._intervals is not None:
            columns[LOW], columns[HIGH] = self._intervals.of(rows, z, self._bounded)
        return columns if self._survival is None else columns | self._survival.columns(z, rows.keys.get(STRATA))

    def _bounded(self, z: Floats) -> Floats:
        """What an interval is of."""
        if self._asked.type == "link":
            return z
        return self._probabilities(z)[:, -1] if self._has_probabilities else self._loss.mean(z)

    def _estimates(self, z: Floats) -> Predicted:
        if self._asked.type == "link":
            return {PREDICTION: z} if z.ndim == 1 else self._by_class(LINK, z)
        if not self._loss.traits.has_classes:
            return {PREDICTION: self._loss.mean(z)}
        unknown = np.isnan(z if z.ndim == 1 else z.sum(axis=1))
        columns: Predicted = {PREDICTION: Chosen(self._classes, np.where(unknown, -1, self._chosen(z)))}
        return columns | (self._by_class(PROBABILITY, self._probabilities(z)) if self._has_probabilities else {})

    @property
    def _has_probabilities(self) -> bool:
        return self._loss.traits.has_probabilities

    def _probabilities(self, z: Floats) -> Floats:
        if z.ndim == 2:
            return self._loss.mean(z)
        odds = self._loss.log_odds(z)
        return np.column_stack([sigmoid(-odds), sigmoid(odds)])

    def _chosen(self, z: Floats) -> Ints:
        if self._asked.threshold is None:
            return chosen_class(self._loss.log_odds(z))
        return (self._probabilities(z)[:, -1] >= self._asked.threshold).astype(np.intp)

    def _by_class(self, prefix: str, matrix: Floats) -> Predicted:
        return {f"{prefix}{label}": column for label, column in zip(self._classes, matrix.T, strict=True)}


def _intervals(model: ModelFile, level: float) -> "Intervals":
    from adadmm.model.inference.intervals import Intervals  # which imports SciPy

    return Intervals(model, level)


def predictions_of(model: ModelFile, data: Any, options: Mapping[str, Any]) -> Predictions:
    """`options` are those of `Model.predict`."""
    own = {name: value for name, value in options.items() if name in field_types(PredictionOptions)}
    asked = PredictionOptions(**typed_options(own, PredictionOptions))
    return Predictor(model, asked).gather(data, {name: options[name] for name in options if name not in own})


def files_to_predict(data: StrPath | Sequence[StrPath]) -> list[DataFile]:
    """The files that one or more paths, globs or folders name."""
    places = [plain_location(os.fspath(each)) for each in ([data] if isinstance(data, str | os.PathLike) else data)]
    if not places or any("://" in place for place in places):
        raise OptionError("data", "must be files on this machine; a client's `predict` takes a cluster's data")
    return with_folders(local_files(places))
