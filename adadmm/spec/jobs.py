"""The kinds of job. Each reads the data, and then runs one analysis.

A new kind is one row here, one function in `master_service.job.analyses`, and one class for its result.
"""

from dataclasses import dataclass, fields

from adadmm.spec.data_options import DataOptions, FileOptions
from adadmm.spec.keys import KEY_ROLES, KeyUse
from adadmm.spec.loss_options import LossOptions
from adadmm.spec.prediction_options import PredictionOptions

FIT, PREDICT = "fit", "predict"
_SCORED_KEYS = tuple(name for name, role in KEY_ROLES.items() if role.use is not KeyUse.FITTING)
# That other rows may have under other names than the fit's.
GIVEN_ROLES = ("target", "weights", "offset", "exposure", *_SCORED_KEYS)
_OF_PREDICTIONS = ("out", *(each.name for each in fields(PredictionOptions) if each.name != "where"))
_OF_ANY_JOB = {
    "job",
    "data",
    "where",
    "min_workers",
    "members",
    "wait_timeout",
    *(each.name for each in fields(FileOptions)),
}


@dataclass(frozen=True)
class JobKind:
    result: str  # its class, as `module:Class`
    options: frozenset[str]  # the fields of `Spec` that it takes, beside those for files and workers

    def takes(self, option: str) -> bool:
        return option in self.options or option in _OF_ANY_JOB


OTHER_JOBS = {
    "describe": JobKind(
        "adadmm.model.results.description:Description",
        frozenset(each.name for options in (DataOptions, LossOptions) for each in fields(options)),
    ),
    "evaluate": JobKind(
        "adadmm.model.results.evaluation:ModelEvaluation",
        frozenset({"model", "by", "rows", *GIVEN_ROLES}),
    ),
    PREDICT: JobKind(
        "adadmm.model.results.prediction:PredictionResult", frozenset({"model", *GIVEN_ROLES, *_OF_PREDICTIONS})
    ),
}
OF_OTHER_JOBS = (*_OF_PREDICTIONS, "model", "rows")  # the options that a fit does not take


def takes(job: str, option: str) -> bool:
    return option not in OF_OTHER_JOBS if job == FIT else OTHER_JOBS[job].takes(option)
