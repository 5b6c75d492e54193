"""Successes with their trials, and proportions with their weights, against statsmodels and the rows one by one."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from adadmm import InputError, Model, Spec
from adadmm_simulator import Cluster, files

FEATURES = ("a", "b")
COUNTS, SHARES = {"target": "wins", "trials": "n"}, {"target": "share", "weights": "n", "weight_kind": "precision"}


def table_of(rows, most_trials):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.normal(size=rows), "b": rng.normal(size=rows)})
    table["n"], table["copies"] = rng.integers(1, most_trials, rows), rng.integers(1, 4, rows)
    table["wins"] = rng.binomial(table.n, 1 / (1 + np.exp(0.3 - table.a)))
    return table.assign(share=table.wins / table.n).sort_values("share", kind="stable")


@pytest.fixture
def table():
    return table_of(140, 7)


@pytest.fixture
def fit(tmp_path):
    def fit(table, shards=2, **options):
        table.to_csv(tmp_path / "rows.csv", index=False)
        spec = Spec(data=(str(tmp_path / "rows.csv"),), select=FEATURES, **{"loss": "logistic"} | options)
        return Model(Cluster(spec, files(), shards).run())

    return fit


def peer_of(table, link=None):
    counts = np.column_stack([table.wins, table.n - table.wins])
    return sm.GLM(counts, table[[*FEATURES]].assign(one=1), sm.families.Binomial(link)).fit(tol=1e-14)


@pytest.mark.parametrize("shards", [1, pytest.param(7, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("options", "link"), [(COUNTS, None), (SHARES, None), (SHARES, "cloglog")], ids=str)
def test_the_table_and_the_predictions_are_those_of_statsmodels(fit, table, options, link, shards):
    model = fit(table, shards, standard_errors=True, link=link, **options)
    peer, found = peer_of(table, link and sm.families.links.CLogLog()), model["inference"]
    assert (model.status, model.classes, model["format_version"]) == ("converged", None, 2)
    np.testing.assert_allclose([found["estimates"], found["classical"]], [peer.params, peer.bse], rtol=1e-6)
    figures = found["deviance"], found["null_deviance"], found["aic"], found["degrees_of_freedom"]
    assert figures == pytest.approx((peer.deviance, peer.null_deviance, peer.aic, peer.df_resid))
    predicted = model.predict(table)
    np.testing.assert_allclose(predicted.values, peer.fittedvalues, rtol=1e-6)
    assert predicted.scores["mean_deviance"] == pytest.approx(peer.deviance / table.n.sum())
    np.testing.assert_array_equal(model.predict(table[[*FEATURES]]).values, predicted.values)
    if "trials" in options:
        assert model.predict(table[[*FEATURES]], y=table.wins, trials=table.n).scores == predicted.scores


def test_more_proportions_than_there_may_be_classes_are_recognised(fit):
    table = table_of(3_000, 10_000)
    np.testing.assert_allclose(fit(table, 1, **SHARES).coefficients, peer_of(table).params[:2], rtol=1e-6)


def test_frequency_weights_count_copies_of_a_row_with_its_trials(fit, table):
    found = fit(table, weights="copies", weight_kind="frequency", standard_errors=True, **COUNTS)["inference"]
    copied = fit(table.loc[table.index.repeat(table.copies)], standard_errors=True, **COUNTS)["inference"]
    for key in ("estimates", "classical", "robust", "aic", "degrees_of_freedom"):
        np.testing.assert_allclose(found[key], copied[key], rtol=1e-7)


def test_a_penalty_is_that_of_the_trials_one_by_one(fit, table):
    single = table.loc[table.index.repeat(table.n)]
    single = single.assign(won=1 * (single.groupby(level=0).cumcount() < single.wins))
    lasso = {"alpha": 0.02, "l1_ratio": 0.5, "tol": 1e-13}
    expected = fit(single, target="won", **lasso).coefficients
    np.testing.assert_allclose(fit(table, **COUNTS, **lasso).coefficients, expected, atol=1e-6)


def test_a_row_with_no_trials_is_dropped_and_a_saturated_model_converges(fit, table):
    cells = pd.DataFrame({"a": [0, 1, 0, 5], "b": [0, 0, 1, 5], "n": [10, 20, 30, 0], "wins": [3, 11, 7, 0]})
    model = fit(cells, 1, **COUNTS)
    assert (model.status, model.rows, model.rows_dropped) == ("converged", 3, 1)
    np.testing.assert_allclose(model.predict(cells).values[:3], [0.3, 0.55, 7 / 30], rtol=1e-7)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"wins": 99}, COUNTS, "'wins' has the value 99, which is not between 0 and the row's trials"),
        ({"n": -1}, COUNTS, "'n' has the value -1, which is negative"),
        ({"share": 1.5}, SHARES | {"proportions": True}, "from 0 to 1, or counts with --trials"),
        ({}, {"target": "wins"}, "--trials if it counts successes"),
        ({}, COUNTS | {"loss": "poisson"}, "trials: are only for the logistic loss"),
        ({}, SHARES | {"loss": "hinge"}, "for proportions, use --loss logistic"),
    ],
)
def test_what_cannot_be_shares_is_refused(fit, table, cells, options, message):
    for name, value in cells.items():
        table.loc[table.index[5], name] = value
    with pytest.raises(InputError, match=message):
        fit(table, **options)
