"""The tables of an evaluation, whether a job made it or a fit did of its holdout."""

from collections.abc import Mapping, Sequence
from typing import Any

from adadmm.text.table import Table

Content = Mapping[str, Any]

_SCORES = (
    *("mean_deviance", "null_deviance", "deviance_explained", "mean_loss", "log_loss", "accuracy"),
    *("rmse", "mae", "r2", "auc", "gini", "ks", "lift", "concordance"),
)
_BALANCE = ("exposure", "actual", "expected", "ratio")
_OF_GROUPS = ("rows", *_BALANCE, "mean_deviance", "mean_loss", "accuracy", "auc", "gini", "concordance")


def scores_in(content: Content) -> dict[str, float]:
    return {name: content[name] for name in _SCORES if content.get(name) is not None}


def score_table(content: Content) -> Table:
    return Table(("score", "value"), list(scores_in(content).items()))


def calibration_table(content: Content) -> Table:
    bins = [{"bin": k, **each} for k, each in enumerate(content.get("calibration", ()), 1)]
    whole = [{**content, "bin": "all", "lift": None}] if bins else []
    return _table([*bins, *whole], ("bin", "rows", *_BALANCE, "lift"))


def class_table(content: Content) -> Table:
    classes = [{**each, "class": str(each["class"])} for each in content.get("classes", ())]
    return _table(classes, ("class", "actual", "expected", "ratio", "auc"))


def group_table(content: Content) -> Table:
    named = [{**each, "group": group_name(each)} for each in content.get("groups", ())]
    return _table(named, ("group", *_OF_GROUPS))


def group_name(group: Content) -> str:
    """Private rows of small groups are in one that has none."""
    return "(withheld)" if group["group"] is None else str(group["group"])


def _table(records: Sequence[Content], names: Sequence[str]) -> Table:
    """Without the columns that are empty, or an exposure that only counts the rows."""
    kept = [name for name in names if any(each.get(name) is not None for each in records)]
    if all(each.get("exposure") == each.get("rows") for each in records):
        kept = [name for name in kept if name != "exposure"]
    return Table(tuple(kept), [[each.get(name) for name in kept] for each in records])
