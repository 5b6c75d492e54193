"""Predict on a cluster, and fetch what does not stay there."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from adadmm.client.inputs import check_is_model
from adadmm.errors import AdadmmError
from adadmm.model.model import Model
from adadmm.model.predicting.predictor import Predictor
from adadmm.model.predictions import Predictions
from adadmm.model.results.prediction import PredictionResult
from adadmm.progress import Progress
from adadmm.spec.jobs import PREDICT
from adadmm.spec.prediction_options import PredictionOptions
from adadmm.spec.reader import typed_options
from adadmm.text.output import StrPath, check_writable


def predict_on(
    run: Callable[..., Any],
    model: Model,
    data: Any,
    y: Any,
    out: StrPath | None,
    job_id: str | None,
    on_progress: Callable[[Progress], None] | None,
    options: Mapping[str, Any],
) -> Predictions | PredictionResult:
    """`run` is the client's, and waits for a job."""
    check_is_model(model)
    asked = {each.name: options.get(each.name) for each in fields(PredictionOptions)}
    encoding = Predictor(model._content, PredictionOptions(**typed_options(asked, PredictionOptions))).encoding
    if hasattr(data, "tocsr") and not encoding.sparse:
        data = data.toarray()  # no wider than the dense rows that the model was fitted to
    stays = out is not None and "://" in os.fspath(out)
    if out is not None and not stays:
        check_writable(out)

    given = {**options, "job": PREDICT, "model": model, "out": out if stays else None}
    result: PredictionResult = run(data, y, given, job_id, on_progress, stacklevel=4)
    if stays:
        return result
    if out is not None:
        result.write(out)
    found = result.predictions() if out is None else result
    if job_id is None:
        with suppress(AdadmmError):  # the rows are here, and the master lets the job expire anyway
            result.delete()
    return found
