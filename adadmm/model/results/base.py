"""What a job returns if it is not a fit."""

import copy
import json
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

from adadmm.errors import InputError
from adadmm.spec.jobs import OTHER_JOBS
from adadmm.text.inert import for_terminal
from adadmm.text.names import counted
from adadmm.text.output import StrPath, replacing
from adadmm.versions import __version__


class JobResult:
    """`result["key"]` gives any entry of its JSON."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self._content = content

    def summary(self) -> str:
        """The result in words and tables."""
        kinds = {"Warning": self.warnings, "Note": self._content.get("notes", ())}
        remarks = "\n".join(f"{kind}: {for_terminal(each)}" for kind, told in kinds.items() for each in told)
        return "\n\n".join(filter(None, [*self._paragraphs(), remarks]))

    def _paragraphs(self) -> Iterator[str]:
        yield counted(self.rows, "row")

    @property
    def rows(self) -> int:
        return int(self._content["rows"])

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._content["warnings"])

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self._content))

    def to_json(self) -> str:
        return json.dumps(self._content, indent=2, allow_nan=False) + "\n"

    def save(self, path: StrPath) -> None:
        """Write the JSON. A file that is already there is replaced whole, or not at all."""
        with replacing(path) as file:
            file.write(self.to_json().encode())

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(self._content[key])

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def __repr__(self) -> str:
        return self.summary()


def result_of(content: Mapping[str, Any]) -> JobResult:
    if (job := content["job"]) not in OTHER_JOBS:
        raise InputError(f"the result is from a newer release: it needs job={job}, which adadmm {__version__} lacks")
    module, _, name = OTHER_JOBS[job].result.partition(":")
    result: JobResult = getattr(import_module(module), name)(content)
    return result
