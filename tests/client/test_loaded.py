"""Fits on loaded data, against statsmodels on the same rows."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse

from adadmm import InputError, OptionError
from adadmm.estimators import GLMRegressor
from tests.client.test_client import EXACT, assert_least_squares


@pytest.fixture(params=["cluster", "client"])
def master(request):
    return request.getfixturevalue(request.param)


def assert_as_statsmodels(model, rows, target, features, family, **more):
    expected = sm.GLM(rows[target], sm.add_constant(rows[features]), family, **more).fit(tol=1e-12).params
    assert model.features == tuple(features)
    assert [model.intercept, *model.coefficients] == pytest.approx(expected.to_numpy(), abs=1e-4)


@pytest.mark.parametrize("form", ["memory", "csv", "parquet"])
def test_fits_vary_the_loss_the_target_and_the_columns_after_the_file_has_gone(master, rows, tmp_path, form):
    rows = rows.assign(hit=(np.arange(len(rows)) % 3 == 0) * 1, count=np.arange(len(rows)) % 5)
    path = tmp_path / "rows"
    rows.to_parquet(path) if form == "parquet" else rows.to_csv(path, index=False)
    with master.load(rows if form == "memory" else path) as data:
        path.unlink()
        assert (data.rows, data.columns, data.workers) == (len(rows), tuple(rows), ("worker-1", "worker-2"))
        assert_least_squares(master.fit(data, "y", select=["a", "b"], **EXACT), rows)
        for loss, family, target, features in [
            ("logistic", sm.families.Binomial(), "hit", ["a", "count"]),
            ("squared", sm.families.Gaussian(), "hit", ["b", "y"]),
            ("poisson", sm.families.Poisson(), "count", ["a", "b", "hit"]),
        ]:
            drop = rows.columns.difference([target, *features])
            model = master.fit(data, target, loss=loss, drop=drop, tol=1e-12)
            assert_as_statsmodels(model, rows, target, features, family)
        assert "count=4" in master.fit(data.location, "y", categorical="count", **EXACT).features
        with pytest.raises(InputError, match="column 'a' has the value -"):
            master.fit(data, "y", weights="a", **EXACT)
    assert not master.loaded()
    with pytest.raises(InputError, match="no data is loaded as"):
        master.fit(data, "y", **EXACT)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_values_given_to_load_are_defaults_and_never_features(master, rows, kind):
    weights = np.resize([0, 1, 3], len(rows))
    with master.load(kind(rows[["a", "b"]].to_numpy()), rows["y"], weights=weights, offset=0 * weights) as data:
        assert_least_squares(master.fit(data, **EXACT), rows.loc[rows.index.repeat(weights)])
        assert master.fit(data, "offset", offset="weights", loss="squared").features == ("1", "2")


def test_a_column_that_no_fit_can_use_troubles_only_the_fit_that_tries(cluster, rows, tmp_path):
    rows.assign(note="x" * 2000).to_csv(tmp_path / "rows.csv", index=False)
    with cluster.load(tmp_path / "rows.csv", "y") as data:
        with pytest.raises(InputError, match="over 1,000 characters"):
            cluster.fit(data, **EXACT)
        assert_least_squares(cluster.fit(data, drop="note", **EXACT), rows)


def test_columns_left_out_by_the_load_stay_out(cluster, rows):
    wide = rows.assign(c=rows["a"] ** 2, d=rows["b"] ** 2)
    with cluster.load(wide, "y", drop="c") as dropped, cluster.load(wide, "y", select=["a", "b", "c"]) as selected:
        assert_least_squares(cluster.fit(dropped, drop="d", **EXACT), rows)
        assert_least_squares(cluster.fit(selected, drop="c", **EXACT), rows)


def test_a_name_gives_the_same_load_again_and_refuses_another(master, rows):
    with master.load(rows, name="train") as data:
        assert master.load(rows, name="train").info == data.info
        assert [each.location for each in master.loaded()] == ["loaded://train"]
        with pytest.raises(InputError, match="train is loaded with other data"):
            master.load(rows[1:], name="train")
        master.loaded()[0].close()


def test_an_estimator_refuses_loaded_data_by_name(cluster, rows):
    with cluster.load(rows) as data, pytest.raises(InputError, match="stays on the workers"):
        GLMRegressor(client=cluster).fit(data, rows["y"])


def test_a_job_outlasts_the_closing_of_its_data(master, rows):
    with master.load(rows, "y") as data:
        job = master.submit(data, path=5, cv=3, l1_ratio=1, loss="squared")
    assert job.result().converged


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"missing_values": ["-9"]}, "missing_values: is fixed when the data is loaded"),
        ({"members": ["worker-1"]}, "members: is fixed"),
        ({"shards": 1}, "shards: must be at least 2"),
        ({"weights": [1] * 120}, "weights: must name a column, since the data is loaded"),
    ],
)
def test_what_a_fit_cannot_change_is_refused(cluster, rows, options, cause):
    with cluster.load(rows, "y") as data, pytest.raises(OptionError, match=cause):
        cluster.fit(data, **EXACT, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alpha": 1}, "alpha: is an option of a fit"),
        ({"name": "a b"}, "name: must be"),
        ({"target": "z"}, "no column 'z'"),
    ],
)
def test_a_load_that_is_refused_leaves_nothing(master, rows, options, cause):
    with pytest.raises(InputError, match=cause):
        master.load(rows, **options)
    assert not master.loaded()
