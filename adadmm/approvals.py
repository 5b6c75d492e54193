"""The jobs that a site's owner must decide on. A worker and the owner's commands share them through a folder."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

from adadmm.errors import AdadmmError
from adadmm.text.output import replacing


class Decision(StrEnum):
    WAITING = "waiting"
    APPROVED = "approved"
    DECLINED = "declined"


@dataclass(frozen=True)
class Application:
    member: str
    job: str
    asked_by: str
    spec: dict[str, Any]
    owner: str = ""  # the job's, and not the site's

    @cached_property
    def code(self) -> str:
        """It stands for all of the above, so a decision covers nothing else."""
        return hashlib.sha256(json.dumps(asdict(self), sort_keys=True).encode()).hexdigest()[:20]


class Approvals:
    """An application is CODE.json, which the worker writes. Its decision is CODE.decision, which the owner writes."""

    def __init__(self, folder: str | None = None) -> None:
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
        self.folder = Path(folder) if folder else state / "adadmm/approvals"

    def create(self) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def apply(self, application: Application) -> None:
        self.create()
        with replacing(self._path(application, "json")) as file:
            file.write(json.dumps(asdict(application), indent=1).encode())

    def applications(self) -> list[Application]:
        """Oldest first."""
        found = []
        for path in self.folder.glob("*.json"):
            try:
                found.append((path.stat().st_mtime, Application(**json.loads(path.read_bytes()))))
            except FileNotFoundError:  # its job has just ended
                continue
            except (ValueError, TypeError):
                raise AdadmmError(f"{path} is not an application of a job; remove it") from None
        return [application for _, application in sorted(found, key=lambda each: each[0])]

    def decision(self, application: Application) -> Decision:
        try:
            return Decision(self._path(application, "decision").read_text().strip())
        except (FileNotFoundError, ValueError):
            return Decision.WAITING

    def decide(self, application: Application, decision: Decision) -> None:
        with replacing(self._path(application, "decision")) as file:
            file.write(f"{decision}\n".encode())

    def forget(self, application: Application) -> None:
        for kind in ("decision", "json"):
            self._path(application, kind).unlink(missing_ok=True)

    def _path(self, application: Application, kind: str) -> Path:
        return self.folder / f"{application.code}.{kind}"
