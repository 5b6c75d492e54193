"""Which fits a job makes beyond one: a path, and folds."""

from dataclasses import dataclass

from adadmm.errors import OptionError
from adadmm.spec.spec import MAX_FOLDS, Spec

PATH_COUNT = 50
TALL_PATH_RATIO, WIDE_PATH_RATIO = 1e-4, 1e-2  # as in glmnet; with few rows, smaller alphas only interpolate


@dataclass(frozen=True)
class PathPlan:
    alphas: tuple[float, ...]  # largest first; none if they are `count` steps down to `ratio` of the largest
    count: int
    ratio: float
    l1_ratios: tuple[float, ...]  # largest first, if there are several; each has a path of its own
    folds: int
    seed: int
    takes_least: bool  # and not the largest alpha within one error of it
    is_grouped: bool
    scores_auc: bool

    @property
    def fits(self) -> int:
        return max(1, len(self.l1_ratios)) * ((not self.alphas) + self.count * (1 + self.folds))


def path_of(spec: Spec, rows: int, width: int, in_column: int) -> PathPlan | None:
    """Cross-validation of one alpha is that of a path of one."""
    if not (spec.has_path or spec.cross_validates):
        return None
    if in_column > MAX_FOLDS:
        raise OptionError("fold_column", f"holds {in_column:,} values, and there may be at most {MAX_FOLDS} folds")
    if spec.cv and in_column and spec.cv != in_column:
        raise OptionError("cv", f"is {spec.cv}, but the fold column holds {in_column} folds")
    if spec.cv and spec.cv > rows:
        raise OptionError("cv", f"{spec.cv} folds need at least as many rows, and there are {rows}")
    alphas = tuple(sorted(spec.alphas, reverse=True)) if spec.has_path else (spec.alpha,)
    return PathPlan(
        alphas,
        count=len(alphas) or spec.path or PATH_COUNT,
        ratio=spec.path_ratio or (TALL_PATH_RATIO if rows > width else WIDE_PATH_RATIO),
        l1_ratios=tuple(sorted(set(spec.l1_ratios), reverse=True)),
        folds=spec.cv or in_column,
        seed=spec.seed,
        takes_least=spec.cv_rule == "min",
        is_grouped=spec.cv_group is not None,
        scores_auc=spec.cv_metric == "auc",
    )
