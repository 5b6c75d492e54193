"""The options that say what a model gives: which class, or how many components."""

from dataclasses import dataclass

from adadmm.spec.option import Range, option

BALANCED = "balanced"
MAX_COMPONENTS = 1_000


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    """What the model gives, and how much each class counts."""

    positive: str | None = option(None, "Of two classes, the one whose odds are modelled.", metavar="CLASS")
    class_weight: str | None = option(None, "Weight the rows so that each class counts the same.", metavar=BALANCED)
    components: int = option(
        1, "How many principal components to find.", metavar="K", within=Range(least=1, most=MAX_COMPONENTS)
    )
