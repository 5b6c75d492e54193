"""Which format a model gets, and whether this release can read one.

Format 2 is format 1 with a list of `needs`: the capabilities without which a reader would predict wrongly.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from adadmm.data.terms.encoding import ColumnEncoding, Encoding
from adadmm.errors import InputError
from adadmm.spec.reader import spec_from
from adadmm.versions import __version__, release_1
from adadmm.versions.capabilities import CV_OF_ONE_FIT, needs_of, ourselves

NEWEST_FORMAT = 2
# The options, and the keys such as "encoding.folds", that predicting never reads. All that is not listed matters.
HARMLESS = frozenset(
    {
        "data",
        "where",
        "format",
        "sheet",
        "metric",
        "trace_objective",
        "theory",
        "cv_rule",
        "weight_kind",
        "cluster_by",
        "dispersion",
        "cv_metric",
        "cv_group",
        "holdout",
        "by",
        "positive",
        "class_weight",
        "constraints",
        "monotone",
        "smooth",
        CV_OF_ONE_FIT,
    }
)


def stamped(content: Mapping[str, Any]) -> dict[str, Any]:
    """A model's content with its `format_version`, which is 1 unless release 1 would predict wrongly from it."""
    encoding = {**content["encoding"], "columns": [dict(column) for column in content["encoding"]["columns"]]}
    unset = {name: part[key] for name, part, key in _new_keys(_blank_encoding())}
    needs = {need for need in needs_of(spec_from(content["spec"])) if need.partition("=")[0] not in HARMLESS}
    for name, part, key in list(_new_keys(encoding)):
        if name in HARMLESS or (name in unset and part[key] == unset[name]):
            del part[key]  # an older release cannot open an encoding with a key that it does not know
        else:
            needs.add(name)
    stamp = {"format_version": NEWEST_FORMAT, "needs": sorted(needs)} if needs else {"format_version": 1}
    return {**stamp, **content, "encoding": encoding}


def check_not_newer(content: Mapping[str, Any], title: str) -> None:
    """Raise `InputError` if only a later release can use the model. Damage is left for other checks to name."""
    needs = content.get("needs")
    lacking = {*map(str, needs if isinstance(needs, list) else ()), *_names(content.get("encoding"))}
    lacking -= ourselves(title).capabilities | _names(_blank_encoding())
    if (version := content["format_version"]) > NEWEST_FORMAT or (version > 1 and not needs):
        lacking = {f"format {version}"}
    if lacking:
        what = ", ".join(sorted(lacking))
        raise InputError(f"{title} is from a newer release: it needs {what}, which adadmm {__version__} lacks; upgrade")


def _blank_encoding() -> dict[str, Any]:
    return Encoding(columns=(ColumnEncoding(""),)).to_json()


def _names(encoding: Any) -> set[str]:
    return {name for name, _, _ in _new_keys(encoding)}


def _new_keys(encoding: Any) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each key that release 1 does not know: its name as a capability, the table that holds it, and the key."""
    if isinstance(encoding, dict):
        yield from ((f"encoding.{key}", encoding, key) for key in encoding.keys() - release_1.ENCODING_KEYS)
        for column in encoding["columns"] if isinstance(encoding.get("columns"), list) else ():
            keys = column.keys() - release_1.COLUMN_KEYS if isinstance(column, dict) else ()
            yield from ((f"encoding.columns.{key}", column, key) for key in keys)
