"""Read a model file, and check that it holds a whole model."""

import json
import math
from dataclasses import is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, cast, get_args, get_origin, get_type_hints, is_typeddict

from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError
from adadmm.model.file.content import (
    ModelFile,
    PathFits,
    as_list,
    by_class,
    listed_features,
    output_names,
    text_columns,
)
from adadmm.model.file.versions import check_not_newer
from adadmm.spec.losses import LOSSES
from adadmm.text.output import StrPath


def read_model_file(path: StrPath) -> ModelFile:
    """Raise `InputError` unless the file holds a whole model in a format that this release knows."""
    try:
        text = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}") from None
    return parse_model(text, path)


def parse_model(text: str | bytes, path: StrPath) -> ModelFile:
    """`path` names the text in errors."""
    try:
        content = json.loads(text, parse_constant=lambda _: None)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not a model file, or is damaged: bad JSON on line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a model file: it is not JSON text") from None
    if not isinstance(content, dict) or type(content.get("format_version")) is not int:
        raise InputError(f"{path} is not a model file: it has no format_version")
    if "job" in content:
        raise InputError(f"{path} is not a model file, but the result of another job than a fit")
    check_not_newer(content, f"the model {path}")
    fault = _type_fault(content, ModelFile, "") or _type_fault(content["encoding"], Encoding, "encoding")
    if fault := fault or _length_fault(cast(ModelFile, content)):
        raise InputError(f"the model {path} is damaged: {fault}")
    return cast(ModelFile, content)


def _type_fault(value: Any, kind: Any, where: str) -> str | None:
    """The first place where the value is not of the declared type. JSON holds a dataclass as a dict."""
    wrong = f"{where} has the wrong type"
    if is_typeddict(kind) or is_dataclass(kind):
        if not isinstance(value, dict):
            return wrong
        prefix = f"{where}." if where else ""
        if missing := sorted(getattr(kind, "__required_keys__", set()) - value.keys()):
            return f"{prefix}{missing[0]} is missing"
        parts = ((value[key], part, prefix + key) for key, part in get_type_hints(kind).items() if key in value)
        return next(filter(None, (_type_fault(*part) for part in parts)), None)
    if isinstance(kind, UnionType):
        return wrong if all(_type_fault(value, choice, where) for choice in get_args(kind)) else None
    if container := get_origin(kind):
        if not isinstance(value, dict if container is dict else list):
            return wrong
        items, each = (value.values(), get_args(kind)[1]) if isinstance(value, dict) else (value, get_args(kind)[0])
        return next(filter(None, (_type_fault(item, each, where) for item in _distinct(items))), None)
    if kind is float:
        return None if type(value) in (int, float) and abs(value) < 2**1024 else wrong
    return None if kind is Any or type(value) is kind else wrong


def _distinct(items: Any) -> list[Any]:
    """The items that need checking. One finite float, string or null stands for the million like it."""
    samples = {type(item): item for item in items}
    if samples.keys() <= {str, NoneType} or (samples.keys() == {float} and all(map(math.isfinite, items))):
        return list(samples.values())
    return list(items)


def _length_fault(model: ModelFile) -> str | None:
    """The first place where lists that belong together differ in length."""
    rows, outputs = by_class(model["coefficients"]), len(as_list(model["intercept"]))
    if any(len(row) != len(model["features"]) for row in rows):
        return "the coefficients do not match the features"
    if len(rows) != outputs or (isinstance(model["intercept"], list) and outputs != len(output_names(model))):
        return "the coefficients do not match the intercept and the classes"
    tables: dict[str, list[Any]] = {
        "trace": list(model["trace"].values()),
        "checks": list(model["checks"].values()),
        "visits": list(model["visits"].values()),
    }
    if path := model.get("path"):
        tables["path"] = [path[key] for key in path.keys() & PathFits.__annotations__]  # type: ignore[literal-required]
        size = outputs * len(model["features"])
        for vector, intercept in zip(path["coefficients"], path["intercepts"], strict=False):
            fits = len(vector["indices"]) == len(vector["values"]) and len(as_list(intercept)) == outputs
            if not fits or not all(0 <= index < size for index in vector["indices"]):
                return "the path does not match the features"
    if model["loss"] in LOSSES and LOSSES[model["loss"]].has_thresholds:
        if path and "thresholds" not in path:
            return "the path lacks its thresholds"
        of_path = path["thresholds"] if path else []
        tables["thresholds"] = [model.get("thresholds", []), (model["classes"] or [])[1:], *of_path]
    if baseline := model.get("baseline"):
        tables["baseline"] = [baseline["strata"], baseline["times"], baseline["log_cumulative_hazard"]]
        strata = [len(each.get("levels", ())) for each in model["encoding"].get("key_columns", ())]
        if not all(0 <= each < max([1, *strata]) for each in set(baseline["strata"])):
            return "the baseline hazard does not match the strata"
    if cv := model.get("cv"):
        tables["cv"] = [path["alphas"] if path else [], cv["mean"], cv["standard_error"]]
    if (sample := model.get("sample")) is not None:
        tables["sample"] = [sample["means"], sample["deviations"], sample.get("exposures", [*sample["means"], 0])[1:]]
        tables["sample"] += [listed_features(model)] * bool(text_columns(model))
    if inference := model.get("inference"):
        if len(inference["names"]) != outputs * (
            len(listed_features(model)) + len(model.get("thresholds", ())) + bool(model["spec"].get("intercept", True))
        ):
            return "the standard errors do not match the features"
        tables["inference"] = [each for key, each in inference.items() if isinstance(each, list) and key != "aliased"]
        if "covariance" in model:
            tables["covariance"] = [inference["names"], model["covariance"], *model["covariance"]]
    if found := model.get("by_member"):
        if found["members"].keys() != model["members"].keys():
            return "the members' own fits do not match the members"
        lists = (each for table in (found, *found["members"].values()) for each in table.values())
        tables["by_member"] = [inference["names"] if inference else [], *(x for x in lists if isinstance(x, list))]
    ragged = (name for name, columns in tables.items() if len(set(map(len, columns))) > 1)
    return next((f"the lists in {name} differ in length" for name in ragged), None)
