"""The analysis of each job that is not a fit."""

import math
from typing import Any

import numpy as np

from adadmm.model.versions import NEWEST_FORMAT
from master_service.analyses.describing.describe import describe
from master_service.analyses.evaluating import evaluate
from master_service.analyses.predicting import predict
from master_service.analyses.setting import Analysis, Setting
from master_service.shards.dispatch import Script

_ANALYSES: dict[str, Analysis] = {"describe": describe, "evaluate": evaluate, "predict": predict}


def analyse(setting: Setting) -> Script[dict[str, Any]]:
    """The result is stamped as a model would be, so that a client which expects one says that it is too old."""
    job = setting.spec.job
    content = yield from _ANALYSES[job](setting)
    return {"format_version": NEWEST_FORMAT, "needs": [f"job={job}"], "job": job, **_plain(content)}


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so null stands for them."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
