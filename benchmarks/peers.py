"""Race adadmm against other libraries, each in turn in a process of its own, on the same cores and rows.

Every fit is scored by the objective recomputed from its coefficients, against the best that any of them reached.
"""

import multiprocessing
import warnings
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import psutil

from benchmarks import harness
from benchmarks.contenders import Attempt, contenders
from benchmarks.problems import Problem, problems

REPEATS = 5
ENOUGH_SECONDS = 15.0  # of fitting, after which a slow peer is not asked again
SHOWN = 1e-12, 10.0  # an excess beyond these is drawn at the edge


class Result(NamedTuple):
    seconds: float
    excess: float
    megabytes: float


def _compete(data: Path, name: str, contender: str, results: Connection) -> None:
    warnings.simplefilter("ignore")
    problem, spent = problems(data)[name], 0.0
    for _, attempt in zip(range(REPEATS), contenders(problem)[contender](problem), strict=False):
        results.send(attempt)
        if (spent := spent + attempt.seconds) > ENOUGH_SECONDS:
            break


def attempts(data: Path, name: str, contender: str, patience: float) -> list[Attempt]:
    """None at all if the first fit takes longer than `patience`."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("spawn").Process(target=_compete, args=(data, name, contender, theirs))
    process.start()
    theirs.close()
    found = []
    try:
        while ours.poll(patience):
            found.append(ours.recv())
        for child in psutil.Process(process.pid).children(recursive=True):
            child.kill()
        process.kill()
    except EOFError:
        if not found:
            raise SystemExit(f"{contender} failed on {name}; --peer chooses others") from None
    process.join()
    return found


def race(data: Path, name: str, problem: Problem, only: list[str], patience: float) -> dict[str, Result]:
    entrants = [each for each in contenders(problem) if each.startswith(("adadmm", *only))]
    found = {each: attempts(data, name, each, patience) for each in entrants}
    scores = {each: [problem.objective(a.coefficients, a.intercept) for a in made] for each, made in found.items()}
    best = min(score for each in scores.values() for score in each)
    results = {
        each: Result(median(a.seconds for a in made), median(scores[each]) / best - 1, made[-1].megabytes)
        for each, made in found.items()
        if made
    }
    harness.table(f"{name}: the best objective is {best:.12f}", "", "Seconds", "÷ adadmm", "Above the best", "Peak MB")
    for each in entrants:
        if result := results.get(each):
            ratio = result.seconds / results["adadmm"].seconds
            harness.row([each, result.seconds, f"{ratio:.1f}", f"{result.excess:.0e}", round(result.megabytes)])
        else:
            harness.row([each, f"over {patience:g}", "", "", ""])
    return results


def plot(races: dict[str, dict[str, Result]]) -> None:
    figure, axes = plt.subplots(
        1, len(races), figsize=(3 * len(races), 3.4), sharex=True, sharey=True, squeeze=False, layout="constrained"
    )
    libraries = list(dict.fromkeys(each.split(",")[0] for results in races.values() for each in results))
    shown = {}
    for ax, (name, results) in zip(axes[0], races.items(), strict=True):
        for each, result in results.items():
            k = libraries.index(library := each.split(",")[0])
            point = result.seconds, np.clip(result.excess, *SHOWN)
            shown[library] = ax.scatter(*point, s=50 if k else 160, color=f"C{k}", marker="*osD^vP"[k])
        ax.set(title=name, xscale="log", yscale="log", xlabel="seconds")
        ax.grid(alpha=0.3)
    axes[0, 0].set_ylabel("objective above the best")
    figure.legend(shown.values(), shown.keys(), loc="outside lower center", ncols=len(shown), frameon=False)
    figure.savefig("peers.png", dpi=90)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--problem", action="append", choices=list(problems(Path())), help="repeats; all by default")
    parser.add_argument("--peer", action="append", help="the start of a peer's name; repeats; all by default")
    parser.add_argument("--patience", type=float, default=60.0, help="seconds to wait for one fit")
    options = parser.parse_args()
    races = {
        name: race(options.data, name, problem, options.peer or [""], options.patience)
        for name, problem in problems(options.data).items()
        if name in (options.problem or [name])
    }
    if not options.problem:
        plot(races)


if __name__ == "__main__":
    main()
