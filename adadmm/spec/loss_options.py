"""The options that choose the loss."""

from dataclasses import dataclass

from adadmm.spec.losses import LOSSES, PLUG_IN, LossTraits
from adadmm.spec.option import Range, option


@dataclass(frozen=True, kw_only=True)
class LossOptions:
    """The f_i of the objective."""

    loss: str = option("", f"One of {', '.join(LOSSES)}, or the name of a plug-in.", metavar="NAME")
    power: float | None = option(
        None, "The Tweedie power, from 1 to 2. 1.5 unless given.", metavar="P", within=Range(least=1, most=2)
    )
    huber_threshold: float | None = option(
        None,
        "Where the Huber loss turns linear. 1 unless given.",
        metavar="T",
        within=Range(is_positive=True, is_scale=True),
    )
    loss_parameters: dict[str, float] = option(
        {}, "A parameter of a plug-in loss.", flag="--loss-parameter", metavar="NAME=VALUE"
    )
    intercept: bool = option(True, "Fit an intercept, which is never penalised or bounded.")

    @property
    def traits(self) -> LossTraits:
        return LOSSES.get(self.loss, PLUG_IN)

    @property
    def parameters(self) -> dict[str, float]:
        """The built-in loss's own options, as given or by default."""
        defaults = self.traits.parameters
        return {
            name: default if getattr(self, name) is None else getattr(self, name) for name, default in defaults.items()
        }
