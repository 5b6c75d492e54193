"""The options that choose the loss."""

from dataclasses import dataclass

from adadmm.spec.links import LINKS, linked
from adadmm.spec.losses import LOSSES, PLUG_IN, LossTraits
from adadmm.spec.option import Range, option


@dataclass(frozen=True, kw_only=True)
class LossOptions:
    """The f_i of the objective."""

    loss: str = option("", f"One of {', '.join(LOSSES)}, or the name of a plug-in.", metavar="NAME")
    link: str | None = option(None, f"One of {', '.join(LINKS)}, in place of the loss's own.", metavar="NAME")
    power: float | None = option(
        None, "The Tweedie power: 0, or from 1 to 10. 1.5 unless given.", metavar="P", within=Range(least=0, most=10)
    )
    theta: float | None = option(
        None,
        "The negative binomial's variance is mean + mean²/T. Estimated unless given.",
        metavar="T",
        within=Range(is_positive=True, is_scale=True),
    )
    quantile: float | None = option(
        None, "The quantile to fit, between 0 and 1. 0.5 unless given.", metavar="Q", within=Range(is_positive=True)
    )
    proportions: bool = option(
        False, "The logistic loss's target is a share of trials, from 0 to 1. Recognised unless it has two values."
    )
    huber_threshold: float | None = option(
        None,
        "Where the Huber loss turns linear. 1 unless given.",
        metavar="T",
        within=Range(is_positive=True, is_scale=True),
    )
    time_grid: str | None = option(
        None, "Round times up to multiples of a step, or to the next of some, such as 30,90,365.", metavar="TIMES"
    )
    loss_parameters: dict[str, float] = option(
        {}, "A parameter of a plug-in loss.", flag="--loss-parameter", metavar="NAME=VALUE"
    )
    intercept: bool = option(True, "Fit an intercept, which is never penalised or bounded.")

    @property
    def traits(self) -> LossTraits:
        return linked(self.loss, self.link, self.power, self.proportions) if self.loss in LOSSES else PLUG_IN

    @property
    def estimates_shape(self) -> bool:
        return self.traits.shape is not None and getattr(self, self.traits.shape) is None

    @property
    def parameters(self) -> dict[str, float]:
        """The built-in loss's own options, as given or by default."""
        defaults = self.traits.parameters
        return {
            name: default if getattr(self, name) is None else getattr(self, name) for name, default in defaults.items()
        }
