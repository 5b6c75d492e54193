"""The options that penalise or restrict the coefficients."""

from dataclasses import dataclass

from adadmm.spec.option import Range, option


@dataclass(frozen=True, kw_only=True)
class PenaltyOptions:
    """The h of the objective. Where a FEATURE is asked for, a text column's name stands for all its levels."""

    alpha: float = option(0.0, "The strength of the penalty.", metavar="A", within=Range(least=0, is_scale=True))
    l1_ratio: float | None = option(
        None,
        "1 for lasso, 0 for ridge. Required with a penalty. Of several, --cv chooses one.",
        metavar="R",
        within=Range(least=0, most=1),
        may_be_several=True,
    )
    l1_ratios: tuple[float, ...] = ()  # where `l1_ratio` is given several values
    standardize: bool = option(False, "Penalise the coefficients as if each feature had unit variance.")
    bounds: tuple[float, float] | None = option(
        None, "Keep every coefficient in this range.", metavar="LO HI", within=Range(is_finite=False)
    )
    lower: dict[str, float] = option(
        {}, "A lower bound for one feature.", metavar="FEATURE=LO", within=Range(is_finite=False)
    )
    upper: dict[str, float] = option(
        {}, "An upper bound for one feature.", metavar="FEATURE=HI", within=Range(is_finite=False)
    )
    penalty_factors: dict[str, float] = option(
        {},
        "Multiply one feature's penalty; 0 exempts it.",
        flag="--penalty-factor",
        metavar="FEATURE=FACTOR",
        within=Range(least=0, is_scale=True),
    )
    groups: dict[str, str] = option(
        {},
        "Put a feature in a group, which the L1 penalty keeps or drops whole.",
        flag="--group",
        metavar="FEATURE=GROUP",
    )
    constraints: tuple[str, ...] = option(
        (), "A linear constraint on the coefficients, such as 'a + b <= 1'.", flag="--constraint", metavar="TEXT"
    )
    monotone: dict[str, str] = option({}, "Make a term's effect increasing or decreasing.", metavar="TERM=DIRECTION")
    smooth: dict[str, float] = option(
        {},
        "Penalise the second differences of a spline, or of bins or levels.",
        metavar="TERM=WEIGHT",
        within=Range(least=0, is_scale=True),
    )
    penalty: str | None = option(None, "A plug-in penalty, weighted by --alpha.", metavar="NAME")
    penalty_parameters: dict[str, float] = option(
        {}, "A parameter of a plug-in penalty.", flag="--penalty-parameter", metavar="NAME=VALUE"
    )
