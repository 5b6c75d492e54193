"""A classifier's job knows each class by its position. A model that is saved must know it by its label."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from sklearn.utils.class_weight import compute_sample_weight

from adadmm.arrays import Floats
from adadmm.data.readers.spelling import number_text, plain_level
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.spellings import has_missing_word
from adadmm.errors import OptionError
from adadmm.model.file.content import ModelFile
from adadmm.model.file.versions import stamped
from adadmm.model.model import Model


def labelled(model: Model, classes: Sequence[Any] | None, target: str | None) -> Model:
    """With these classes in place of its own, and with this name for its target, unless a feature has it."""
    content = json.loads(model.to_json())
    encoding = Encoding.from_json(content["encoding"])
    if classes is not None:
        encoding = _with_classes(encoding, classes)
        content["classes"] = list(encoding.classes)
    taken = (*(column.name for column in encoding.columns), encoding.weights, encoding.offset, encoding.exposure)
    if target is not None and target not in taken:
        encoding, content["spec"]["target"] = replace(encoding, target=target), target
    unstamped = {key: value for key, value in content.items() if key not in ("format_version", "needs")}
    return Model(cast(ModelFile, stamped({**unstamped, "encoding": encoding.to_json()})))


def with_class_weight(
    problem: dict[str, Any], class_weight: Any, y: Any, weights: Floats | None, options: Mapping[str, Any] | None
) -> tuple[dict[str, Any], Floats | None]:
    """The job balances the classes, since it knows which rows are dropped. Weights by label join the rows' own."""
    if "positive" in (options or {}):
        raise OptionError("options", "cannot name the positive class, which is the second of `classes_`")
    if not isinstance(class_weight, Mapping):
        return problem if class_weight is None else {**problem, "class_weight": class_weight}, weights
    if not all(0 <= weight < math.inf for weight in class_weight.values()):
        raise OptionError("class_weight", "needs weights that are finite and not negative")
    factors: Floats = compute_sample_weight(dict(class_weight), y)
    return problem, factors if weights is None else factors * weights


def _with_classes(encoding: Encoding, classes: Sequence[Any]) -> Encoding:
    if all(isinstance(label, bool) for label in classes):
        return replace(encoding, labels=tuple(map(str, classes)), label_type="boolean")
    if all(isinstance(label, int | float) for label in classes):
        labels = tuple(number_text(label) if isinstance(label, float) else str(label) for label in classes)
        return replace(encoding, labels=labels, label_type="number")
    labels = tuple(map(str, classes))
    as_written = has_missing_word(labels) or tuple(map(plain_level, labels)) != labels
    return replace(encoding, labels=labels, label_type="text", labels_as_written=as_written)
