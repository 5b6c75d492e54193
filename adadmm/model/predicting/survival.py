"""The chance that a row outlasts some times, from a model's baseline hazard."""

from collections.abc import Sequence

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.readers.spelling import number_text
from adadmm.errors import InputError, OptionError
from adadmm.model.file.content import ModelFile
from adadmm.model.foundation import baseline_of, strata_of

SURVIVAL = "survival_"  # comes before a time


class Survival:
    """S(t) = exp(−Λ(t)·e^z). Λ steps up at each event time, and stays level after a stratum's last."""

    def __init__(self, model: ModelFile, times: Sequence[float]) -> None:
        try:
            baseline = baseline_of(model)
        except InputError as error:
            raise OptionError("times", str(error)) from None
        strata, at = np.array(baseline["strata"], int), np.array(baseline["times"], float)
        logs, count = np.append(-np.inf, baseline["log_cumulative_hazard"]), max(1, len(strata_of(model)))
        firsts = np.searchsorted(strata, np.arange(count))
        self.logs: dict[str, Floats] = {}  # for each stratum, and last for one that the fit never saw
        for time in times:
            passed = np.bincount(strata[at <= time], minlength=count)
            self.logs[SURVIVAL + number_text(time)] = np.append(logs[np.where(passed, firsts + passed, 0)], np.nan)

    def columns(self, z: Floats, strata: Ints | None) -> dict[str, Floats]:
        own = 0 if strata is None else np.maximum(strata, -1)
        return {name: np.exp(-np.exp(z + logs[own])) for name, logs in self.logs.items()}
