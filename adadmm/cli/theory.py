"""`adadmm theory`"""

import json
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from adadmm.cli.outcome import Quiet
from adadmm.cli.running import DATA_HELP, LocalClusterOptions, Venue
from adadmm.client.settings import ConnectionOptions
from adadmm.command.exits import remark
from adadmm.command.flags import Given, with_flags
from adadmm.errors import OptionError
from adadmm.spec.data_options import DataOptions
from adadmm.spec.loss_options import LossOptions
from adadmm.spec.penalty_options import PenaltyOptions
from adadmm.spec.reader import spec_from
from adadmm.spec.solver_options import WorkerOptions


@dataclass(frozen=True, kw_only=True)
class _Problem(WorkerOptions, PenaltyOptions, LossOptions, DataOptions):
    pass


@with_flags(problem=_Problem, local=LocalClusterOptions, connection=ConnectionOptions)
def theory(
    data: Annotated[list[str] | None, typer.Argument(metavar="DATA", help=DATA_HELP)] = None,
    *,
    tau: Annotated[int, typer.Option(metavar="T", help="The delay bound.")],
    lipschitz: Annotated[float | None, typer.Option(metavar="L", help="The Lipschitz constant of each ∇f_i.")] = None,
    sigma2: Annotated[float | None, typer.Option(metavar="σ²", help="The modulus of strong convexity.")] = None,
    shards: Annotated[int | None, typer.Option(metavar="N", help="How many shards there are.")] = None,
    most_arrivals: Annotated[
        int | None, typer.Option(metavar="S", help="The most shards that arrive at one step. All, unless given.")
    ] = None,
    c: Annotated[float | None, typer.Option("--c", metavar="C", help="Use Theorem 2, with this constant.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with the numbers as strings.")] = False,
    quiet: Quiet = False,
    problem: Given,
    local: Given,
    connection: Given,
) -> None:
    """Give the rho, gamma and rate of the paper's theorems.

    With DATA, the problem is fitted, and L and σ² are estimated unless they are given.
    """
    from adadmm.maths.theory import check_delay, guarantee

    check_delay(tau)
    given = {"lipschitz": lipschitz, "sigma2": sigma2, "shards": shards}
    facts: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if data and c is not None and sigma2 is None:
        raise OptionError("sigma2", "is needed with --c, since Theorem 2's is that of g_i, which is not estimated")
    if data:
        spec = spec_from({**problem, "data": data, "shards": shards, "theory": True})
        spec.validate()
        facts = _estimates(Venue(local, connection, None, detach=False, quiet=quiet).run(spec)) | facts
    elif stray := [*problem, *local]:
        raise OptionError(stray[0], "needs DATA")
    elif lacking := [name for name in given if name not in facts]:
        raise OptionError(lacking[0], "is required, unless DATA is given to estimate it from")

    if data and sigma2 is None and not facts["sigma2"]:
        _show(facts, as_json=as_json)
        remark("Some shard's Hessian is singular, so Theorem 1 promises nothing. Try fewer shards, or Theorem 2.")
        return
    arrivals = facts["shards"] if most_arrivals is None else most_arrivals
    _show((facts if data else {}) | asdict(guarantee(**facts, most_arrivals=arrivals, tau=tau, c=c)), as_json=as_json)
    if not as_json:
        remark(
            f"By Theorem {1 if c is None else 2}, the gap shrinks by the share one_minus_rate at each step. "
            "The conditions are sufficient, and very cautious."
        )


def _estimates(model: Any) -> dict[str, Any]:
    for warning in model.warnings:
        remark(f"Warning: {warning}")
    if not model.converged:
        remark(f"Warning: the fit ended with the status {model.status}, so σ² may not be that of the solution")
    return {**model["theory"], "shards": model.spec.shards}


def _show(figures: dict[str, Any], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps({name: str(value) for name, value in figures.items()}, indent=2))  # they may overflow a float
    else:
        print("\n".join(f"{name:<16}{value:.10g}" for name, value in figures.items()))
