"""Apply a model to rows, a batch at a time, keeping count of what it meets."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.batches import NAMED_LEVELS, Batch, file_batches, memory_batch
from adadmm.data.sources.files import DataFile, local_files, partition_of, with_columns
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError, OptionError
from adadmm.maths.catalogue import loss_of
from adadmm.model.file import ModelFile, spec_of
from adadmm.model.predictions import Predictions, csv_header, csv_rows
from adadmm.model.scores import Scores, chosen_class
from adadmm.spec.data_options import FileOptions
from adadmm.spec.locations import plain_location
from adadmm.spec.losses import Form, LinkKind
from adadmm.spec.reader import names_files, typed_options
from adadmm.text.names import counted, shown
from adadmm.text.output import StrPath

_PER_ROW = ("y", "weights", "offset", "exposure")


class Predictor:
    """For one pass over some data. Afterwards `rows`, `scores` and `warnings` cover all of it."""

    def __init__(self, model: ModelFile, kind: str) -> None:
        spec, self._classes = spec_of(model), tuple(model["classes"] or ())
        self._kind = kind
        self._loss = loss_of(spec, len(self._classes))
        self._encoding = Encoding.from_json(model["encoding"])
        self._coefficients = np.array(model["coefficients"], dtype=np.float64)
        self._intercept = np.array(model["intercept"], dtype=np.float64)
        self._check(model)

        self._is_scored = not (kind == "rate" and self._encoding.exposure)  # a count is not comparable with a rate
        self.scores = Scores(self._loss)
        self.rows = 0
        self._rows_missing = 0
        self._unseen: Counter[str] = Counter()
        self._of_files: dict[str, None] = {}
        self._new_levels: dict[str, list[str]] = {}

    def gather(self, data: Any, options: Mapping[str, Any]) -> Predictions:
        """All the predictions, in memory."""
        parts = list(self._predictions(data, options))
        probabilities = [part.probabilities for part in parts if part.probabilities is not None]
        return Predictions(
            np.concatenate([part.values for part in parts]),
            np.concatenate(probabilities) if probabilities else None,
            self.scores.result(),
            self._rows_missing,
            tuple(self.warnings()),
        )

    def write_csv(self, data: Any, options: Mapping[str, Any], file: BinaryIO) -> None:
        """All the predictions, never held at once."""
        for number, part in enumerate(self._predictions(data, options)):
            file.write((b"" if number else csv_header(part, self._classes)) + csv_rows(part))

    def warnings(self) -> Iterator[str]:
        """What the reader of the predictions should know about the rows."""
        yield from self._of_files
        if self._rows_missing:
            yield f"{counted(self._rows_missing, 'row')} with a missing value got no prediction"
        for name, count in self._unseen.items():
            rows = counted(count, "row")
            if name == self._encoding.target:
                yield f"{rows} with a class that the fit never saw went unscored"
            elif self._encoding.sparse:
                yield f"in {rows}, features that the fit never saw were ignored"
            else:
                yield (
                    f"in {rows}, column {shown(name)} has a level that the fit never saw, which was ignored: "
                    + ", ".join(map(shown, self._new_levels[name][:NAMED_LEVELS]))
                    + ", ..." * (len(self._new_levels[name]) > NAMED_LEVELS)
                )

    def _check(self, model: ModelFile) -> None:
        is_linear = self._loss.traits.form is not Form.PLUG_IN
        if self._kind not in ("response", "rate", "link"):
            raise OptionError("type", f"must be response, rate or link, not {shown(self._kind)}")
        if self._kind == "rate" and self._loss.traits.link is not LinkKind.LOG:
            raise OptionError("type", f"rate needs a log link, which the {model['loss']} loss lacks")
        if self._kind == "link" and not is_linear:
            raise OptionError("type", "a plug-in loss has no link")
        if not np.isfinite(np.append(self._coefficients, self._intercept)).all():
            raise InputError(f"the model's coefficients are not all finite; its status is {model['status']}")
        if self._loss.traits.has_classes != bool(self._classes) or len(self._classes) != len(self._encoding.labels):
            raise InputError("the model is damaged: its classes do not match its loss and its encoding")
        if is_linear and self._encoding.width != self._coefficients.shape[-1]:
            raise InputError("the model is damaged: its features do not match its encoding")

    def _predictions(self, data: Any, options: Mapping[str, Any]) -> Iterator[Predictions]:
        """At least one part, so that even a file with no rows gives results of the right shape."""
        for batch in self._batches(data, options):
            with np.errstate(over="ignore", invalid="ignore"):  # an extreme row is predicted as infinite
                z = self._loss.predictor(batch.rows, self._coefficients, self._intercept)
                self._count(batch, z)
                part = self._from_link(np.where(batch.usable, z.T, np.nan).T)
            yield part
        if not self.rows:
            yield self._from_link(np.empty((0, *np.shape(self._intercept))))

    def _batches(self, data: Any, options: Mapping[str, Any]) -> Iterator[Batch]:
        values = {name: value for name, value in options.items() if name in _PER_ROW and value is not None}
        reading = FileOptions(**typed_options({k: v for k, v in options.items() if k not in _PER_ROW}, FileOptions))
        rule, with_exposure = self._loss.target, self._kind != "rate"
        if not names_files(data):
            return iter([memory_batch(data, self._encoding, rule, reading, with_exposure=with_exposure, **values)])
        if values:
            raise OptionError(
                next(iter(values)), "is only for data in memory; a file needs the column that the fit had"
            )
        return file_batches(files_to_predict(data), self._encoding, rule, reading, with_exposure=with_exposure)

    def _count(self, batch: Batch, z: Floats) -> None:
        rows, scored = batch.rows, batch.scored
        self.rows += len(rows)
        self._rows_missing += int(np.count_nonzero(~batch.usable))
        self._unseen.update(batch.unseen)
        self._of_files.update(dict.fromkeys(batch.warnings))
        for name, levels in batch.new_levels.items():
            self._new_levels[name] = [*dict.fromkeys([*self._new_levels.get(name, ()), *levels])][: NAMED_LEVELS + 1]
        if rows.target is not None and self._is_scored:
            weights = np.ones(len(rows)) if rows.weights is None else rows.weights
            self.scores.add(rows.target[scored], z[scored], weights[scored])

    def _from_link(self, z: Floats) -> Predictions:
        if self._kind == "link":
            return Predictions(z)
        if not self._loss.traits.has_classes:
            return Predictions(self._loss.mean(z))
        labels = np.array(self._classes, dtype=object if isinstance(self._classes[0], str) else None)[chosen_class(z)]
        if (unknown := np.isnan(z if z.ndim == 1 else z.sum(axis=1))).any():
            labels = labels.astype(object)
            labels[unknown] = None
        if self._loss.traits.link is not LinkKind.LOGIT:
            return Predictions(labels)
        mean = self._loss.mean
        return Predictions(labels, mean(z) if z.ndim == 2 else np.column_stack([mean(-z), mean(z)]))


def files_to_predict(data: StrPath | Sequence[StrPath]) -> list[DataFile]:
    """The files that one or more paths, globs or folders name."""
    places = [plain_location(os.fspath(each)) for each in ([data] if isinstance(data, str | os.PathLike) else data)]
    if not places or any("://" in place for place in places):
        raise OptionError("data", "must be files on this machine, since predicting uses no cluster")
    # The model takes only the columns that it needs, so any `key=value` folder may offer one.
    return [with_columns(file, dict(partition_of(file.name))) for file in local_files(places)]
