"""A fit's scores on the rows that it held out: the job `evaluate`, run on those rows."""

from dataclasses import replace
from typing import Any, cast

from adadmm.data.columns.draws import Side
from adadmm.errors import InputError, OptionError
from adadmm.model.file.content import ModelFile
from adadmm.model.file.travel import packed
from master_service.analyses.setting import Setting
from master_service.job.analyses import analyse
from master_service.shards.dispatch import Script

_OF_A_WHOLE_JOB = ("format_version", "needs", "job", "data")


def with_holdout(model: dict[str, Any], setting: Setting, sides: tuple[Side, ...]) -> Script[dict[str, Any]]:
    """The shards are left with those rows."""
    if model["objective"] is None:
        return model | {"warnings": [*model["warnings"], "the holdout was not scored, since the fit has diverged"]}
    spec = replace(setting.spec, job="evaluate", model=packed(cast(ModelFile, model)))
    try:
        found = yield from analyse(replace(setting, spec=spec, sides=sides))
    except InputError as error:
        raise OptionError("holdout", f"the rows that are held out cannot be scored: {error}") from None
    scores = {name: value for name, value in found.items() if name not in _OF_A_WHOLE_JOB}
    news = [f"in the holdout: {each}" for each in scores["warnings"] if each not in model["warnings"]]
    return model | {"holdout": scores, "warnings": model["warnings"] + news}
