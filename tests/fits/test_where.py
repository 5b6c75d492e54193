"""A filter gives what a file of just those rows would."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from adadmm.data.sources.files import local_files
from adadmm.errors import InputError
from adadmm.model.file.travel import packed
from adadmm.model.model import Model
from adadmm.spec import Spec
from adadmm_simulator import Cluster, files


@pytest.fixture
def visits():
    rng, rows = np.random.default_rng(0), 400
    frame = pd.DataFrame({"age": rng.integers(20, 90, rows).astype(float), "dose": rng.normal(size=rows)})
    frame["region"] = np.sort(rng.choice(["north", "east", "south"], rows))
    frame["home"], frame["smokes"] = rng.permutation(frame.region), rng.random(rows) < 0.5
    frame["day"] = (pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, rows), "D")).astype(str)
    frame["cost"] = rng.poisson(5, rows)
    frame.loc[::37, "age"] = np.nan
    return frame


def run(frame, folder, workers=3, **options):
    frame.to_csv(path := folder / "visits.csv", index=False)
    fit = {} if "job" in options else {"target": "cost", "loss": "poisson", "select": ("dose", "region")}
    return Cluster(Spec(data=(str(path),), **fit | options), files(), workers).run()


@pytest.mark.parametrize(
    ("where", "query"),
    [
        ('age >= 65 and region in ["north", "east"]', None),
        ("not age < 40", "age >= 40"),
        ("30 < age <= 70 or smokes", None),
        ("is_missing(age) or region != home", "age.isna() or region != home"),
        ('day >= "2021-01-01" & smokes == False', "day >= '2021-01-01' and not smokes"),
        ('days(day) - days("2020-01-01") < 200 and cost % 3 not in [1]', "day < '2020-07-19' and cost % 3 != 1"),
    ],
)
def test_a_fit_and_its_predictions_are_those_of_the_rows_that_pass(visits, tmp_path, where, query):
    kept = visits.query(query or where)
    expected, model = Model(run(kept, tmp_path, 1)), Model(run(visits, tmp_path, where=where))
    assert model.features == expected.features
    np.testing.assert_allclose(model.coefficients, expected.coefficients, atol=1e-6)
    assert any(note.startswith(f"--where left out {400 - len(kept)} of 400 rows") for note in model["notes"])
    for data in (tmp_path / "visits.csv", visits):
        np.testing.assert_allclose(model.predict(data, where=where), expected.predict(kept), rtol=1e-6)


def test_a_side_of_a_holdout_does_not_pass_its_rows_off_as_all_that_were_filtered(visits, tmp_path):
    model = run(visits, tmp_path, where="smokes", holdout=0.3)
    training = run(visits, tmp_path, job="evaluate", model=packed(model), rows="training")
    for found in (model, model["holdout"], training):
        assert f"--where left out {(~visits.smokes).sum()} rows" in found["notes"]


def test_a_feature_that_the_filter_makes_constant_is_named_and_is_no_degree_of_freedom(visits, tmp_path):
    small, large = (
        Model(run(visits, tmp_path, where="smokes", select=(), formula=formula))
        for formula in ("cost ~ 1", "cost ~ dose + smokes + I(not smokes)")
    )
    assert "constant in these rows, and so aliased: 'smokes', 'I(not smokes)'" in large["notes"]
    expected = smf.poisson("cost ~ dose", visits[visits.smokes]).fit(disp=0).llr_pvalue
    assert large.likelihood_ratio_test(small).p_value == pytest.approx(expected, rel=1e-5)


def test_rows_that_are_left_out_may_hold_anything(visits, tmp_path):
    spoilt = visits.astype({"dose": object, "cost": object})
    spoilt.loc[visits.region == "east", "dose"], spoilt.loc[3, ["cost", "dose"]] = "unknown", [-1, np.inf]
    expected = run(visits.query("region != 'east'"), tmp_path)
    for workers in (1, 2, 5):
        found = run(spoilt, tmp_path, workers, where="region != 'east'")
        assert found["coefficients"] == pytest.approx(expected["coefficients"], abs=1e-6)


def test_an_error_names_the_line_of_the_file(visits, tmp_path):
    visits.loc[390, "cost"] = -1
    with pytest.raises(InputError, match="line 392"):
        run(visits, tmp_path, where="region == 'south'")
    with pytest.raises(InputError, match="none meets the condition"):
        run(visits, tmp_path, where="region == 'North'")
    with pytest.raises(InputError, match="no column 'north'; text goes in quotes"):
        run(visits, tmp_path, where="region == north")


def test_the_worker_is_named_before_the_caret(visits, tmp_path):
    visits.to_csv(path := tmp_path / "visits.csv", index=False)
    spec = Spec(data=("shared://visits.csv",), target="cost", loss="poisson", where="0 < dos")
    with pytest.raises(InputError, match=r"'dose'\? \(on worker w0\)\n    0 < dos\n {8}\^$"):
        Cluster(spec, files(local_files([path])), 1).run()


def test_describing_evaluating_and_holding_out_take_the_filter_and_the_formula(visits, tmp_path):
    stated = {
        "formula": "clip(cost, 0, 7) ~ bs(dose, df=4) + region:log(age) + offset(dose / 9)",
        "select": (),
        "target": None,
    }
    kept, model = visits.query("smokes"), run(visits, tmp_path, **stated)
    described = run(visits, tmp_path, job="describe", where="smokes", formula=stated["formula"])
    assert (described["rows"], described["columns"]["age"]["mean"]) == pytest.approx((len(kept), kept.age.mean()))
    evaluated, complete = run(visits, tmp_path, job="evaluate", model=packed(model), where="smokes"), kept.dropna()
    errors = Model(model).predict(complete) - complete.cost.clip(0, 7)
    assert (evaluated["rows"], evaluated["mae"]) == pytest.approx((len(complete), errors.abs().mean()))
    held = run(visits, tmp_path, where="smokes", holdout=0.3, **stated)["holdout"]
    assert held["mean_deviance"] == pytest.approx(
        run(kept, tmp_path, 1, holdout=0.3, **stated)["holdout"]["mean_deviance"]
    )
