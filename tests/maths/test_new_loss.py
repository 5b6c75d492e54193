"""A loss is one class and one row of traits. This file adds the negative binomial, and touches nothing else."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

from adadmm import Model, Spec
from adadmm.data.columns.profile import TargetRule
from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.base import Derivatives, Likelihood, RowLoss, relative_entropy
from adadmm.spec.losses import LOSSES, Dispersion, LinkKind, LossTraits
from adadmm_simulator import Cluster, files

THETA = 2.0
NAME = "counts_of_shape_2"


class NegativeBinomial(RowLoss):
    """y·log(y/μ) − (y + θ)·log((y + θ)/(μ + θ)), with μ = e^z"""

    @property
    def target(self):
        return TargetRule("number", self.name, lowest=0.0)

    def mean(self, z):
        return np.exp(z)

    def derivatives(self, y, z):
        share, mean = special.expit(z - np.log(THETA)), np.exp(z)
        value = special.xlogy(y, y / mean) - (y + THETA) * np.log((y + THETA) / (mean + THETA))
        return Derivatives(value, (y + THETA) * share - y, (y + THETA) * share * (1 - share))

    def slack(self, y, z, change):
        successes = (y + THETA) * special.expit(z - np.log(THETA))
        return relative_entropy(successes, change) + relative_entropy(y + THETA - successes, -change)

    def likelihood(self, y, z, precision):
        ways = special.gammaln(y + THETA) - special.gammaln(THETA) - special.gammaln(y + 1)
        saturated = ways + special.xlogy(y, y / (y + THETA)) + THETA * np.log(THETA / (y + THETA))
        return Likelihood(THETA * special.expit(z - np.log(THETA)), precision * saturated)

    def best_constant(self, sums):
        return np.zeros(1)


@pytest.fixture(autouse=True)
def row_of_traits(monkeypatch):
    monkeypatch.setitem(
        LOSSES, NAME, LossTraits(f"{__name__}:NegativeBinomial", "number", LinkKind.LOG, Dispersion.ONE)
    )


def test_it_gets_a_gap_predictions_and_the_standard_errors_of_statsmodels(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.normal(size=400), "b": rng.normal(size=400), "years": rng.uniform(1, 3, 400)})
    table["y"] = rng.negative_binomial(THETA, THETA / (THETA + table.years * np.exp(0.2 + table.a / 2 - table.b / 4)))
    table.to_csv(tmp_path / "rows.csv", index=False)
    family = sm.families.NegativeBinomial(alpha=1 / THETA)
    peer = sm.GLM(table.y, table[["a", "b"]].assign(one=1), family, exposure=table.years).fit(tol=1e-13)

    spec = Spec(data=(str(tmp_path / "rows.csv"),), target="y", exposure="years", loss=NAME, standard_errors=True)
    Model(Cluster(spec, files(), 3).run()).save(tmp_path / "model.json")
    model = Model.load(tmp_path / "model.json")

    assert (model.status, model["optimality_kind"], model["fallbacks"]) == ("converged", "duality_gap", [])
    np.testing.assert_allclose(model["inference"]["estimates"], peer.params, rtol=1e-7)
    np.testing.assert_allclose(model["inference"]["classical"], peer.bse, rtol=1e-6)
    assert model["inference"]["aic"] == pytest.approx(peer.aic)
    predicted = model.predict(table)
    np.testing.assert_allclose(predicted.values, peer.fittedvalues, rtol=1e-6)
    assert predicted.scores["mean_deviance"] == pytest.approx(peer.deviance / len(table))


def test_it_cannot_be_fitted_until_it_states_its_likelihood(monkeypatch):
    members = {name: member for name, member in vars(NegativeBinomial).items() if name in ("derivatives", "slack")}
    monkeypatch.setitem(globals(), "NegativeBinomial", type("Hasty", (RowLoss,), members))
    with pytest.raises(TypeError, match="likelihood"):
        loss_of(Spec(loss=NAME))
