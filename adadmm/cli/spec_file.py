"""Read the options of a fit from a TOML or JSON file."""

import json
import tomllib
from pathlib import Path
from typing import Any

from adadmm.command.flags import flags_of
from adadmm.errors import InputError, OptionError
from adadmm.spec import Spec
from adadmm.spec.reader import typed_options

_ONLY_FLAGS = ("out", "trace", "workers", "master", "job-id", "data-root", "warm-start")
_ADDING_UP = ("drop", "categorical", "absorb", "missing_values")
_RIVALS = {  # the file's ways of choosing alpha that each flag takes the place of
    "alpha": ("path", "alphas", "cv", "fold_column", "cv_metric"),
    "path": ("alpha", "alphas"),
    "alphas": ("alpha", "path"),
    "cv": ("alpha",),
    "fold_column": ("alpha",),
}


def read_spec_file(path: str) -> dict[str, Any]:
    """The file's options by field. Its local data is found from the file's own folder."""
    content = _parse(path)
    try:
        options = typed_options(_without_repeats([(_field(key), value) for key, value in content.items()]))
    except (OptionError, _Repeated) as error:
        raise InputError(f"in {path}, {error}") from None
    if "data" in options:
        folder = Path(path).parent
        options["data"] = tuple(
            each if "://" in each else str(folder / Path(each).expanduser()) for each in options["data"]
        )
    return options


def overridden(options: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """A flag replaces the file's value, but adds to its tables and to the lists that rule things out."""
    kept = dict(options)
    for chosen, rivals in _RIVALS.items():
        if chosen in flags:
            kept = {name: value for name, value in kept.items() if name not in rivals}
    for name, value in flags.items():
        if name in kept and isinstance(value, dict):
            kept[name] = kept[name] | value
        elif name in kept and name in _ADDING_UP:
            kept[name] = (*kept[name], *value)
        else:
            kept[name] = value
    return kept


def _field(key: str) -> str:
    """A key may be spelled as its field or as its flag."""
    name = key.replace("_", "-")
    if name in ("job", "model"):
        raise OptionError(key, "is not an option of fit")
    if name in _ONLY_FLAGS:
        raise OptionError(key, f"is not part of the problem, so give it as --{name}")
    return next((flag.declared.name for flag in flags_of(Spec) if flag.name == f"--{name}"), key.replace("-", "_"))


class _Repeated(ValueError):
    """JSON allows a key twice, and would silently keep the last."""


def _parse(path: str) -> dict[str, Any]:
    try:
        raw = Path(path).read_bytes()
        text = raw.decode(json.detect_encoding(raw)).replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise InputError(f"cannot read the spec {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not Unicode text; save it as UTF-8") from None
    is_json = text.lstrip().startswith("{") or path.lower().endswith(".json")
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold one JSON object, with a key for each option")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise _Repeated(f"{key} is given twice")
        table[key] = value
    return table
