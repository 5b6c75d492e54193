"""The options that say who solves a problem, and how."""

from dataclasses import dataclass

from adadmm.spec.option import MAX_INT, Range, option

MAX_SHARDS = 10_000
MIN_TOL = 1e-14  # a gap always allows 1e-15 for rounding, so a much smaller tol is never met


@dataclass(frozen=True, kw_only=True)
class WorkerOptions:
    """Which workers a job needs."""

    min_workers: int = option(
        1, "Wait for this many workers before starting.", metavar="N", within=Range(least=1, most=MAX_SHARDS)
    )
    members: tuple[str, ...] = option((), "A worker whose private:// data takes part.", flag="--member", metavar="NAME")
    wait_timeout: float = option(
        600.0, "Fail, keeping the progress, after waiting this long.", metavar="SECONDS", within=Range(least=0)
    )


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """How the problem is solved. What is left unset is chosen from the data, and recorded in the model."""

    shards: int | None = option(
        None, "How many shards the rows are split into.", metavar="S", within=Range(least=1, most=MAX_SHARDS)
    )
    tau: int | None = option(
        None, "The delay bound. 1 is synchronous ADMM.", metavar="T", within=Range(least=1, most=MAX_INT)
    )
    min_arrivals: int | None = option(
        None,
        "How many shards must arrive before the master steps.",
        metavar="A",
        within=Range(least=1, most=MAX_SHARDS),
    )
    rho: float | None = option(
        None,
        "Run the paper's algorithm exactly, with this scalar penalty.",
        metavar="R",
        within=Range(is_positive=True, is_scale=True),
    )
    gamma: float = option(
        0.0, "The weight of the master's proximal term.", metavar="G", within=Range(least=0, is_scale=True)
    )
    metric: str | None = option(None, "hessian or diagonal. Chosen from the width unless given.", metavar="KIND")
    tol: float | None = option(
        None,
        "The duality gap to reach, relative to the objective.",
        metavar="E",
        within=Range(is_positive=True, least=MIN_TOL, most=1),
    )
    max_sweeps: int | None = option(
        None, "Stop a fit after this many updates per shard.", metavar="K", within=Range(least=1, most=MAX_INT)
    )
    time_limit: float | None = option(
        None, "Stop after solving for this long.", metavar="SECONDS", within=Range(is_positive=True)
    )
    stop_at_objective: float | None = option(None, "Stop once the checked objective is this low.", metavar="V")
    gradient_start: bool = option(False, "With --rho, start from λ_i = −∇f_i(x⁰) as the proofs assume, not from 0.")
    fista_step: float | None = option(
        None, "With --rho, solve locally by FISTA with this fixed step.", metavar="STEP", within=Range(is_positive=True)
    )
    fista_tol: float = option(
        1e-3, "The gradient norm at which FISTA stops.", metavar="E", within=Range(is_positive=True)
    )
    trace_objective: bool = option(False, "Trace every step, with the objective at x0 and who arrived.")
    theory: bool = option(False, "Estimate the theorems' L and σ², so that the report can draw their rate.")
