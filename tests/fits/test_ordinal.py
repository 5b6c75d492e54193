"""Proportional odds against statsmodels, however the rows are sharded."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special
from statsmodels.miscmodels.ordinal_model import OrderedModel

from adadmm import InputError, Model, Spec
from adadmm.model.file.travel import packed
from adadmm_simulator import Cluster, files
from tests.fits.test_faults import SLOW, add_faults
from tests.oracles.foundations import FoundedCase

FEATURES, GRADES = ["a", "b", "c"], ("poor", "fair", "good", "great")
close = np.testing.assert_allclose


def ratings(rows=300):
    """Sorted by class, so that most shards hold only one."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, 3)), columns=FEATURES).assign(dose=rng.normal(0, 0.3, rows))
    table["y"] = np.digitize(table[FEATURES] @ [0.5, -1, 0.2] + rng.logistic(size=rows), [-1, 0, 1.5])
    return table.sort_values("y", ignore_index=True)


def case_of(table, **options):
    return FoundedCase(table[FEATURES].to_numpy(), table.y.to_numpy(float), {"loss": "ordinal", **options})


@pytest.fixture
def fit(tmp_path):
    def fit(table, shards=3, **options):
        table.to_parquet(path := tmp_path / "rows.parquet")
        if "job" in options:
            return Cluster(Spec(data=(str(path),), **options), files(), shards).run()
        options = {"loss": "ordinal", "target": "y", "select": tuple(FEATURES)} | options
        Model(Cluster(Spec(data=(str(path),), **options), files(), shards).run()).save(tmp_path / "model.json")
        return Model.load(tmp_path / "model.json")

    return fit


@pytest.fixture(scope="module")
def peer():
    table = ratings()
    model = OrderedModel(table.y, table[FEATURES], offset=table.dose, distr="logit")
    return model.fit(method="newton", disp=False)


@pytest.mark.parametrize("shards", [1, 7])
def test_coefficients_errors_and_predictions_are_those_of_statsmodels(fit, peer, shards):
    table = ratings()
    model = fit(table, shards, offset="dose", standard_errors=True)
    inference, params = model["inference"], peer.params.to_numpy()
    assert (model.status, model["optimality_kind"], model["fallbacks"]) == ("converged", "duality_gap", [])
    assert inference["names"] == [*FEATURES, "0|1", "1|2", "2|3"]
    close(
        [*model.coefficients, *model.thresholds],
        [*params[:3], *peer.model.transform_threshold_params(params)[1:-1]],
        1e-6,
    )
    slopes = np.eye(6)  # statsmodels has the first threshold, and the logarithms of the steps from it
    slopes[3:, 3:] = np.tril(np.ones((3, 3))) * [1, *np.exp(params[4:])]
    covariance, scores = peer.cov_params().to_numpy(), peer.model.score_obs(params)
    close(inference["classical"], np.sqrt(np.diag(slopes @ covariance @ slopes.T)), rtol=1e-6)
    close(inference["robust"], np.linalg.norm(scores @ covariance @ slopes.T, axis=0), rtol=1e-6)
    close(inference["aic"], peer.aic, rtol=1e-10)
    found = model.predict(table)
    close(found.probabilities, peer.predict(), rtol=1e-6)
    assert (found.values == peer.predict().argmax(axis=1)).all()
    assert found.scores["log_loss"] == pytest.approx(-peer.llf / 300)
    close(model.predict(table, "link").values, table[FEATURES] @ params[:3] + table.dose, atol=1e-6)
    assert [row[:3] for row in model.coefficient_table().rows][1] == (
        "(threshold 1|2)",
        model.thresholds[1],
        inference["classical"][4],
    )


def test_two_classes_are_the_logistic_model(fit):
    table = ratings().assign(y=lambda rows: rows.y > 1, c=lambda rows: rows.c + 1000)
    ordered, logistic = (fit(table, loss=loss, standard_errors=True) for loss in ("ordinal", "logistic"))
    close([*ordered.coefficients, *-ordered.thresholds], [*logistic.coefficients, logistic.intercept], rtol=1e-7)
    close(ordered["inference"]["robust"], logistic["inference"]["robust"], rtol=1e-6)


def test_weights_count_as_repeated_rows(fit):
    table = ratings(150).assign(copies=np.arange(150) % 4)
    weighted = fit(table, weights="copies", standard_errors=True, weight_kind="frequency")
    repeated = fit(table.loc[table.index.repeat(table.copies)], standard_errors=True)
    for key in ("estimates", "classical", "robust", "aic", "degrees_of_freedom", "null_deviance"):
        close(weighted["inference"][key], repeated["inference"][key], rtol=1e-7)


def test_the_order_is_given_or_declared_and_never_the_alphabets(fit):
    table = ratings()
    expected, named = fit(table), table.assign(y=np.array(GRADES)[table.y])
    declared = named.assign(y=pd.Categorical(named.y, ["awful", *GRADES], ordered=True))
    for model in (fit(declared, 7), fit(named, class_order=GRADES), fit(named, class_order=(",".join(GRADES),))):
        assert model.classes == GRADES and "poor < fair < good < great" in model.summary()
        close(model.thresholds, expected.thresholds, rtol=1e-7)
    close(fit(declared, class_order=GRADES[::-1]).coefficients, -expected.coefficients, rtol=1e-7)
    for unordered in (named, named.astype({"y": "category"})):
        with pytest.raises(InputError, match="class_order: is required"):
            fit(unordered)
    with pytest.raises(InputError, match="lacks 'great'"):
        fit(named, class_order=GRADES[:3])


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 0.05, "l1_ratio": 0.5, "standardize": True},
        {"alpha": 0.1, "l1_ratio": 1.0, "groups": {"1": "g", "3": "g"}},
        {"bounds": (-0.3, 0.3), "tau": 3},
        {"metric": "diagonal", "tol": 1e-8},
        {"rho": 10.0, "tau": 2, "tol": 1e-8},
    ],
)
def test_penalties_bounds_and_every_loop_reach_the_optimum(options):
    case = case_of(ratings(120), **options)
    model = case.fit(3)
    assert model["status"] == "converged"
    assert case.objective_of(model) == pytest.approx(model["objective"]) == pytest.approx(case.optimum(), rel=2e-8)


def test_a_path_keeps_each_alphas_thresholds_and_folds_score_the_likelihood(fit):
    table = ratings(150).assign(fold=np.arange(150) % 3)
    model = fit(table, fold_column="fold", path=3, l1_ratio=1.0)
    null = model.at_alpha(model.alphas[0])
    assert model["path"]["nonzero"] == [0, 3, 3] and not null.coefficients.any()
    close(null.thresholds, special.logit(np.cumsum(np.bincount(table.y))[:-1] / 150), atol=1e-4)
    rest = fit(table[table.fold != 1], alpha=model.alphas[1], l1_ratio=1.0)
    assert model["cv"]["scores"][1][1] == pytest.approx(rest.predict(table[table.fold == 1]).scores["log_loss"], 1e-4)


@pytest.mark.parametrize("options", [{}, {"tau": 1}])
@pytest.mark.slow
def test_a_wide_sparse_lasso_meets_its_conditions(options):
    rng = np.random.default_rng(0)
    features = sparse.random_array((150, 1_700), density=0.05, rng=rng, format="csr") * 4
    y = np.digitize(features[:, :20].sum(axis=1) + rng.logistic(size=150), [1, 2, 4]).astype(float)
    model = FoundedCase(features, y, {"loss": "ordinal", "alpha": 0.04, "l1_ratio": 1.0}).fit(2, tol=1e-9, **options)
    x, ends = np.array(model["coefficients"]), np.r_[-np.inf, model["thresholds"], np.inf]
    low, high = (special.expit(ends[y.astype(int) + k] - features @ x) for k in (0, 1))
    slopes = features.T @ (low + high - 1) / 150
    assert model["status"] == "converged" and x.any() and np.abs(slopes).max() < 0.04 * (1 + 1e-3)
    close(slopes[x != 0], 0.04 * np.sign(x[x != 0]), rtol=1e-3)


def test_separation_is_named(fit):
    table = ratings().assign(star=lambda rows: (rows.y == 3) & (rows.a > 1))
    model = fit(table, 7, select=("a", "star"))
    assert (model.status, model["separated"]) == ("no_finite_optimum", ["star"])


def test_a_class_that_one_fold_holds_alone_is_named(fit):
    table = ratings(90).assign(fold=lambda rows: np.where(rows.y == 1, 0, np.arange(90) % 3))
    with pytest.raises(InputError, match="class '1'"):
        fit(table, fold_column="fold", path=3, l1_ratio=1.0)


def test_evaluate_and_a_holdout_score_each_class(fit):
    table = ratings()
    model = fit(table, holdout=0.3)
    found, own = fit(table, 7, job="evaluate", model=packed(model._content)), model.predict(table)
    shares = np.bincount(table.y) / 300
    assert model.holdout.scores["deviance_explained"] > 0
    assert (found["log_loss"], found["accuracy"]) == pytest.approx((own.scores["log_loss"], own.scores["accuracy"]))
    assert found["null_deviance"] == pytest.approx(-2 * shares @ np.log(shares))
    close([each["expected"] for each in found["classes"]], own.probabilities.sum(axis=0))


@pytest.mark.slow
def test_faults_change_nothing_and_a_model_starts_another_fit():
    case = case_of(ratings(160))
    calm = case.cluster([SLOW] * 2, shards=4)
    expected = Model(calm.run())
    for seed in range(6):
        add_faults(cluster := case.cluster([SLOW] * 2, seed, shards=4), 2, calm.now)
        close(cluster.run()["thresholds"], expected.thresholds, rtol=1e-6)
    assert case.fit(2, warm_start=expected.warm_start())["sweeps"] <= 1 < expected.sweeps
