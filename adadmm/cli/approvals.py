"""`adadmm approvals`, `approve` and `decline`, which an owner runs on the site's own machine."""

import json
from typing import Annotated

import typer

from adadmm.approvals import Application, Approvals, Decision
from adadmm.command.exits import remark
from adadmm.errors import InputError
from adadmm.text.inert import for_terminal

Folder = Annotated[
    str | None,
    typer.Option("--approval-dir", metavar="DIR", envvar="ADADMM_APPROVAL_DIR", help="As the worker was given it."),
]
Code = Annotated[str, typer.Argument(metavar="CODE", help="As `adadmm approvals` shows it, or the job's id.")]


def approvals(
    folder: Folder = None,
    decided: Annotated[bool, typer.Option("--all", help="Also show the unfinished jobs that are decided.")] = False,
) -> None:
    """Show each job that waits for this site's approval, with its whole spec."""
    held = Approvals(folder)
    shown = [each for each in held.applications() if decided or held.decision(each) is Decision.WAITING]
    if shown:
        print("\n\n".join(_in_full(each, held.decision(each)) for each in shown))
        remark("Decide with `adadmm approve CODE` or `adadmm decline CODE`.")
    else:
        remark(f"No job waits in {held.folder}.")


def approve(code: Code, folder: Folder = None) -> None:
    """Let a job use this site's private data."""
    held = Approvals(folder)
    application = _find(held, code)
    if code != application.code:  # whoever has the code has been shown the spec
        print(_in_full(application, held.decision(application)))
        if not _confirmed():
            raise InputError(f"nothing was approved; to approve this, run `adadmm approve {application.code}`")
    _decide(held, application, Decision.APPROVED)


def decline(code: Code, folder: Folder = None) -> None:
    """Fail a job that waits for this site's approval."""
    held = Approvals(folder)
    _decide(held, _find(held, code), Decision.DECLINED)


def _confirmed() -> bool:
    try:
        return typer.confirm("Approve it?", err=True)
    except typer.Abort:
        return False


def _find(held: Approvals, code: str) -> Application:
    found = [each for each in held.applications() if code in (each.code, each.job)]
    found = [each for each in found if held.decision(each) is Decision.WAITING] or found
    if len(found) != 1:
        problem = "several applications are for the job" if found else "no job has the code or id"
        raise InputError(f"in {held.folder}, {problem} {code[:80]!r}; `adadmm approvals` shows the codes")
    return found[0]


def _decide(held: Approvals, application: Application, decision: Decision) -> None:
    held.decide(application, decision)
    print(for_terminal(f"{decision} job {application.job} for member {application.member}"))


def _in_full(application: Application, decision: Decision) -> str:
    lines = [
        f"code {application.code}: job {application.job}, for member {application.member}, is {decision}",
        f"asked by {application.asked_by or 'a client that the master did not record'}",
        *([f"owned by {application.owner}"] if application.owner else []),
        *(f"  {name}: {json.dumps(value, ensure_ascii=False)}" for name, value in application.spec.items()),
    ]
    return "\n".join(map(for_terminal, lines))
