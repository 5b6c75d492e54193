"""The options of standard errors."""

from dataclasses import dataclass

from adadmm.spec.option import option


@dataclass(frozen=True, kw_only=True)
class InferenceOptions:
    """Judging how sure the coefficients are."""

    standard_errors: bool = option(False, "Give standard errors, intervals and p-values for an unpenalised fit.")
    robust: bool = option(False, "Base the intervals and p-values on the robust (sandwich) standard errors.")
    weight_kind: str | None = option(None, "For standard errors: frequency or precision.", metavar="KIND")
    dispersion: str | None = option(
        None, "Give standard errors that allow for overdispersion, by Pearson's estimate of it.", metavar="pearson"
    )
