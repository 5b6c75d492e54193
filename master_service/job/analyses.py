"""The analysis of each job that is not a fit."""

from typing import Any

from adadmm.model.file.versions import NEWEST_FORMAT
from master_service.analyses.describing.describe import describe
from master_service.analyses.evaluating import evaluate
from master_service.analyses.json_values import plain
from master_service.analyses.predicting import predict
from master_service.analyses.setting import Analysis, Setting
from master_service.shards.dispatch import Script

_ANALYSES: dict[str, Analysis] = {"describe": describe, "evaluate": evaluate, "predict": predict}


def analyse(setting: Setting) -> Script[dict[str, Any]]:
    """The result is stamped as a model would be, so that a client which expects one says that it is too old."""
    job = setting.spec.job
    content = yield from _ANALYSES[job](setting)
    return {"format_version": NEWEST_FORMAT, "needs": [f"job={job}"], "job": job, **plain(content)}
