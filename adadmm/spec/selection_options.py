"""The options of paths and cross-validation, and where a fit starts."""

from dataclasses import dataclass

from adadmm.spec.option import MAX_INT, Range, option

MAX_PATH = 1_000
MAX_FOLDS = 100
MAX_L1_RATIOS = 100


@dataclass(frozen=True)
class WarmStart:
    """Coefficients to start from, matched to the features by name. A feature that is not named starts at 0."""

    features: tuple[str, ...]
    coefficients: tuple[float, ...]  # for each feature in turn, one for each class of a multinomial model
    intercept: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class SelectionOptions:
    """Choosing the penalty, and judging the fit on rows that it has not seen."""

    path: int | None = option(
        None,
        "Fit this many alphas, down from the one that zeroes everything.",
        metavar="COUNT",
        within=Range(least=1, most=MAX_PATH),
    )
    path_ratio: float | None = option(
        None,
        "The path's last alpha over its first.",
        metavar="R",
        within=Range(is_positive=True, most=1, is_scale=True),
    )
    alphas: tuple[float, ...] = option(
        (), "An alpha of an explicit path.", flag="--path-alpha", metavar="A", within=Range(least=0, is_scale=True)
    )
    cv: int | None = option(
        None,
        "Cross-validate with this many folds. With --l1-ratio and no --alpha, it chooses alpha.",
        metavar="FOLDS",
        within=Range(least=2, most=MAX_FOLDS),
    )
    cv_rule: str = option("min", "min, or 1se for the largest alpha within one standard error of it.", metavar="RULE")
    cv_metric: str = option("loss", "What the folds are scored by: loss or auc.", metavar="NAME")
    holdout: float | None = option(
        None,
        "Keep this share of the rows out of the fit, and score the model on them.",
        metavar="SHARE",
        within=Range(is_positive=True),
    )
    seed: int = option(0, "The seed of the folds and the holdout.", metavar="N", within=Range(least=0, most=MAX_INT))
    warm_start: WarmStart | None = None
