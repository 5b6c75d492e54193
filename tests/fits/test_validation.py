"""Cross-validation of one fit, of several L1 ratios, by groups and by AUC, against scikit-learn."""

import numpy as np
import pytest
from sklearn.linear_model import ElasticNetCV, LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import PredefinedSplit, cross_val_score

from adadmm.data.columns.draws import draws
from adadmm.errors import InputError
from adadmm.model.model import Model
from adadmm.queries import groups as listing
from adadmm.shard.folds import seeded_folds
from adadmm.spec import Spec
from adadmm.spec.reader import spec_from
from adadmm.versions.capabilities import needs_of
from tests.oracles.problems import plain_case

FOLDS = seeded_folds(np.arange(300), 3, 0)
TIGHT = {"tol": 1e-12}


def scores(peer, case, folds, scoring="neg_mean_squared_error"):
    found = cross_val_score(peer, case.features, case.target, cv=PredefinedSplit(folds), scoring=scoring)
    return (found if scoring == "roc_auc" else -found / 2)[:, None]


@pytest.mark.parametrize("shards", [1, 7])
@pytest.mark.parametrize("alpha", [0.0, 0.5])
def test_one_fit_is_cross_validated(alpha, shards):
    case = plain_case("squared", **({"alpha": alpha, "l1_ratio": 0.0} if alpha else {}))
    model, plain = case.fit(shards, cv=3, **TIGHT), case.fit(**TIGHT)
    np.testing.assert_allclose(model["cv"]["scores"], scores(Ridge(200 * alpha), case, FOLDS), rtol=1e-6)
    np.testing.assert_allclose(model["coefficients"], plain["coefficients"], rtol=1e-5)
    assert (model["alpha"], model["format_version"]) == (alpha, 1)
    assert needs_of(Spec(cv=3, **case.options)) == {"cv_of_one_fit"}


def test_unpenalised_folds_leave_the_standard_errors_as_they_are():
    case = plain_case("poisson")
    model, plain = case.fit(cv=3, standard_errors=True), case.fit(standard_errors=True)
    np.testing.assert_allclose(model["standard_errors"], plain["standard_errors"], rtol=1e-8)


@pytest.mark.parametrize("restart_at", [None, 0.3, 0.8])
@pytest.mark.slow
def test_several_ratios_agree_with_scikit_learn_through_a_restart(restart_at):
    case = plain_case("squared", rows=60, width=25, seed=1)
    options = {"l1_ratio": (0.1, 1.0, 0.5), "path": 6, "path_ratio": 0.01, "cv": 3, **TIGHT}
    cluster = case.cluster(**options)
    model = cluster.run()
    if restart_at:
        seconds, cluster = cluster.now, case.cluster(**options)
        cluster.at(restart_at * seconds, lambda: (cluster.save(), cluster.restart_master()))
        whole, model = model, cluster.run()
        assert model["sweeps"] < 1.2 * whole["sweeps"]
    folds = PredefinedSplit(FOLDS[:60])
    peer = ElasticNetCV(l1_ratio=[1.0, 0.5, 0.1], alphas=6, eps=0.01, cv=folds, tol=1e-12, max_iter=10_000)
    peer.fit(case.features, case.target)
    assert (model["spec"]["l1_ratio"], model["alpha"]) == (peer.l1_ratio_, pytest.approx(peer.alpha_, rel=1e-6))
    np.testing.assert_allclose(model["coefficients"], peer.coef_, atol=1e-5)
    best = [2 * each["mean"] for each in model["cv"]["l1_ratios"]]
    np.testing.assert_allclose(best, peer.mse_path_.mean(axis=2).min(axis=1), rtol=1e-5)
    assert "L1 ratios" in Model(model).summary()


@pytest.mark.slow
def test_ridge_may_be_among_the_ratios_of_a_screened_lasso():
    case = plain_case("squared", rows=90, width=110)
    model = case.fit(1, l1_ratio=(0.0, 1.0), alpha=0.3, cv=3, **TIGHT)
    ridge = model["cv"]["l1_ratios"][1]
    assert ridge["mean"] == pytest.approx(scores(Ridge(60 * 0.3), case, FOLDS[:90]).mean(), rel=1e-6)


@pytest.mark.parametrize("shards", [1, 7])
def test_auc_is_pooled_over_the_shards_and_the_highest_wins(shards):
    case = plain_case("logistic", l1_ratio=0.0)
    case.features[:, 0] *= 30
    model = case.fit(shards, alphas=(100.0, 0.01), cv=3, cv_metric="auc", **TIGHT)
    peers = [LogisticRegression(C=1 / 200 / alpha, solver="newton-cholesky", tol=1e-12) for alpha in (100, 0.01)]
    expected = np.hstack([scores(peer, case, FOLDS, "roc_auc") for peer in peers])
    np.testing.assert_allclose(model["cv"]["scores"], expected, rtol=1e-9)
    assert model["alpha"] == 0.01 and expected.mean(axis=0).argmax() == 1
    assert "cv_auc" in Model(model).path_table().columns


@pytest.mark.parametrize(("count", "shards"), [(3, 1), (3, 7), (10, 7), (60, 1), (60, 7)])
@pytest.mark.slow
def test_a_group_stays_in_one_fold(monkeypatch, count, shards):
    monkeypatch.setattr(listing, "MOST_DEALT", 40)
    case, groups = plain_case("squared"), np.random.default_rng(0).integers(0, count, 300)
    case.extra = {"keys": {"cv_group": groups}}
    drawn = draws(np.arange(count), 5)
    folds = (drawn if count > 40 else drawn.argsort().argsort())[groups] % 3
    model = case.fit(shards, cv=3, cv_group="g", seed=5, **TIGHT)
    np.testing.assert_allclose(model["cv"]["scores"], scores(LinearRegression(), case, folds), rtol=1e-6)


def test_folds_that_cannot_be_scored_are_named():
    case = plain_case("logistic", alpha=0.1, l1_ratio=0.0)
    case.extra = {"keys": {"cv_group": case.target.astype(int)}}
    with pytest.raises(InputError, match="3 folds need at least as many groups, and there are 2"):
        case.fit(cv=3, cv_group="g")
    case.extra = {"folds": np.minimum(np.arange(300) // 10, 3) % 3}
    with pytest.raises(InputError, match="a fold holds one class only"):
        case.fit(fold_column="f", cv_metric="auc")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"l1_ratio": [0.5, 1], "path": 5}, "l1_ratio: has several values, so --cv must choose"),
        ({"l1_ratio": np.array([0.5, 2]), "cv": 5}, "l1_ratio: must each be from 0 to 1"),
        ({"l1_ratio": [], "cv": 5}, "l1_ratio: needs at least one value"),
        ({"cv": 5, "cv_metric": "auc"}, "cv_metric: auc needs a loss of two classes"),
        ({"cv": 5, "cv_metric": "r2"}, "cv_metric: must be loss or auc"),
        ({"cv_group": "g"}, "cv_group: needs --cv or --holdout"),
        ({"cv_group": "g", "fold_column": "f"}, "cv_group: cannot be given with --fold-column"),
        ({"holdout": 20}, "holdout: is a share of the rows"),
        ({"holdout": 0}, "holdout: must be above 0"),
        ({"holdout": 0.2, "loss": "pca"}, "holdout: is not for the pca loss"),
        ({"cv": 3, "loss": "pca"}, "cv: is not for pca"),
    ],
)
def test_options_that_do_not_combine_are_named(options, message):
    with pytest.raises(InputError, match=message):
        spec_from({"data": "rows.csv", "loss": "squared", **options}).validate()
