"""A model as the option of a job: the text of its file, without the record of its fit."""

import json
from typing import Any

from adadmm.errors import InputError, OptionError
from adadmm.model.file.content import ModelFile
from adadmm.model.file.reading import parse_model
from adadmm.spec import Spec

UPLOADED = "upload://"
LONGEST_INLINE = 16 << 20  # characters; a longer model is uploaded, and the spec names the upload
_LEFT_OUT = ("path", "cv")
_EMPTIED = ("trace", "checks", "visits")


def packed(model: ModelFile, *, with_covariance: bool = False) -> str:
    """The covariance is most of a wide model, and only intervals need it."""
    content: dict[str, Any] = {key: value for key, value in model.items() if key not in _LEFT_OUT}
    if not with_covariance:
        content.pop("covariance", None)
    content |= {table: {column: [] for column in content[table]} for table in _EMPTIED}
    return json.dumps(content, allow_nan=False, separators=(",", ":"))


def model_in(spec: Spec) -> ModelFile:
    """Of a valid spec whose job takes one."""
    assert spec.model is not None
    try:
        return parse_model(spec.model, "given")
    except InputError as error:
        raise OptionError("model", str(error)) from None
