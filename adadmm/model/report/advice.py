"""What to do about a fit, in plain words. Each rule reads the model and says nothing unless it has cause."""

from collections.abc import Iterator

from adadmm.model.file.content import ModelFile
from adadmm.status import FitStatus
from adadmm.text.names import counted, listed

_NOTABLE_SECONDS = 0.2  # a smaller saving is not worth anyone's attention
_NOTABLE_SHARE = 0.2
_SLOW = 1.5  # times the pace of the typical other worker
_MANY_DROPPED = 0.05

_IF_STOPPED: dict[str, str] = {
    FitStatus.SWEEP_LIMIT: "It ran out of sweeps. Raise --max-sweeps, and give this model as --warm-start to go on.",
    FitStatus.TIME_LIMIT: "It ran out of time. Raise --time-limit, and give this model as --warm-start to go on.",
    FitStatus.OBJECTIVE_REACHED: "It stopped at --stop-at-objective, so the coefficients are not shown to be optimal.",
    FitStatus.STALLED: "It stopped making progress. Try a small --alpha, or a looser --tol.",
    FitStatus.DIVERGED: "It diverged, so do not use these coefficients. Leave out --rho, or raise --rho and --gamma.",
}


def advise(model: ModelFile) -> list[str]:
    """The advice, most pressing first."""
    rules = (_on_status, _on_path, _on_rows, _on_stragglers, _on_time, _on_faults)
    return [line for rule in rules for line in rule(model)] or ["Nothing needs attention."]


def _on_status(model: ModelFile) -> Iterator[str]:
    if model["status"] == FitStatus.NO_FINITE_OPTIMUM:
        cause = f"The coefficients of {listed(model['separated'])}" if model["separated"] else "Some coefficients"
        yield f"{cause} grow without limit. Add a penalty with --alpha, or merge the rare levels."
    elif model["status"] in _IF_STOPPED:
        yield _IF_STOPPED[model["status"]]


def _on_path(model: ModelFile) -> Iterator[str]:
    if "path" not in model:
        return
    alphas, nonzero = model["path"]["alphas"], model["path"]["nonzero"]
    if unfinished := sum(status != FitStatus.CONVERGED for status in model["path"]["status"]):
        yield f"{unfinished:,} of the path's {len(alphas):,} fits did not converge. The path's table says which."
    if "cv" not in model or len(alphas) < 2:
        return
    best, simple = model["cv"]["alpha_min"], model["cv"]["alpha_1se"]
    if best == min(alphas):
        yield "The smallest alpha scored best, so a smaller one may do better still. Lower --path-ratio."
    elif best == max(alphas):
        yield "The largest alpha scored best, so the features may say little about the target."
    kept = dict(zip(alphas, nonzero, strict=True))
    if model["alpha"] == best and kept.get(simple, 0) < kept.get(best, 0):
        yield (
            f"Alpha {simple:.3g} scores within one standard error of the best, with {kept.get(simple, 0):,} "
            f"coefficients in place of {kept[best]:,}. --cv-rule 1se picks it."
        )


def _on_rows(model: ModelFile) -> Iterator[str]:
    total = model["rows"] + model["rows_dropped"]
    if model["rows_dropped"] > _MANY_DROPPED * total:
        yield (
            f"{model['rows_dropped'] / total:.0%} of the rows were dropped. If they lack values, "
            "--missing mean keeps them, and so does a --drop of the column with the gaps."
        )


def _on_stragglers(model: ModelFile) -> Iterator[str]:
    """The master always waits for someone, so a worker is blamed only if it is also slower than the others."""
    workers, solve = model["workers"], model["seconds"]["solve"]
    pace = {name: work["busy_seconds"] / work["updates"] for name, work in workers.items() if work["updates"]}
    for name in sorted(pace, key=lambda each: -workers[each]["held_up_seconds"]):
        others = sorted(seconds for other, seconds in pace.items() if other != name)
        typical, cost = others[len(others) // 2] if others else 0, workers[name]["held_up_seconds"]
        if typical and pace[name] > _SLOW * typical and _is_notable(cost, solve):
            yield (
                f"{name} held the master up for {cost:.2f} s of the {solve:.2f} s solve, and its visits took "
                f"{pace[name] / typical:.1f} times as long as the others'. {_remedy(model, pace[name] / typical)}"
            )


def _remedy(model: ModelFile, slowness: float) -> str:
    """docs/paper.md has the runs that these rest on."""
    if model["spec"].get("rho") and model["spec"]["tau"] < slowness:
        return "On the paper's problem a larger --tau outran such a worker; `simulate` can replay this run with one."
    if model["members"] and not model["spec"].get("rho"):
        return "Its rows cannot move, and a larger --tau has not helped such fits, so give it a faster machine."
    return "A faster machine could save some of that time."


def _on_time(model: ModelFile) -> Iterator[str]:
    seconds = model["seconds"]
    if _is_notable(seconds["load"] - seconds["solve"], seconds["load"]):
        yield (
            f"Reading the data took {seconds['load']:.2f} s, and solving {seconds['solve']:.2f} s. Parquet reads "
            "faster than text, and the workers of a running cluster keep the rows for the next job."
        )
    if _is_notable(seconds["master_compute"] - seconds["master_wait"], seconds["solve"]):
        yield (
            f"The master computed for {seconds['master_compute']:.2f} s of the {seconds['solve']:.2f} s solve, so "
            "more workers will not help. Fewer --shards or a higher --min-arrivals gives it fewer steps to take."
        )


def _on_faults(model: ModelFile) -> Iterator[str]:
    if model["recoveries"]:
        yield (
            f"Lost workers made the job place {counted(model['recoveries'], 'shard')} again. "
            "That cost time but not accuracy, and the master's log says who left."
        )
    if model["fallbacks"]:
        yield f"The solver fell back to safer, slower settings: {'; '.join(model['fallbacks'])}."


def _is_notable(seconds: float, total: float) -> bool:
    return seconds > max(_NOTABLE_SECONDS, _NOTABLE_SHARE * total)
