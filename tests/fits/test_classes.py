"""The positive class and balanced classes, against scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC
from sklearn.utils.class_weight import compute_sample_weight

from adadmm import InputError, Model
from adadmm.spec.reader import spec_from
from adadmm_simulator import Cluster, files
from adadmm_simulator.sites import site


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"a": rng.normal(size=400), "b": rng.normal(size=400), "w": rng.uniform(0.5, 2, 400)})
    risk = rows["a"] - rows["b"] + rng.logistic(size=400)
    rows["y"], rows["grade"] = np.where(risk > 2, "default", "paid"), np.digitize(risk, [-2, 2.5])
    return rows.sort_values("grade")


@pytest.fixture
def fit(rows, tmp_path):
    def fit(shards=1, data=rows, **options):
        data.to_csv(tmp_path / "rows.csv", index=False)
        usual = {"target": "y", "loss": "logistic", "select": ["a", "b"], "min_workers": shards, "tol": 1e-12}
        return Model(Cluster(spec_from({**usual, **options, "data": tmp_path / "rows.csv"}), files(), shards).run())

    return fit


def peer(**options):
    return LogisticRegression(**{"C": np.inf, "solver": "newton-cholesky", "tol": 1e-12, **options})


@pytest.mark.parametrize("shards", [1, 7])
def test_the_positive_class_is_the_one_whose_odds_are_modelled(fit, rows, shards):
    model, expected = fit(shards, positive="default"), peer().fit(rows[["a", "b"]], rows["y"] == "default")
    assert model.classes == ("paid", "default") and model["format_version"] == 1
    assert model.coefficients == pytest.approx(expected.coef_[0], rel=1e-6)
    found, chance = model.predict(rows, threshold=0.2), expected.predict_proba(rows[["a", "b"]])[:, 1]
    assert found.columns["probability_default"] == pytest.approx(chance, rel=1e-5)
    assert np.array_equal(found.values == "default", chance >= 0.2)


@pytest.mark.parametrize(("kind", "positive"), [(int, 0), (float, "0.0"), (bool, False), (bool, "false")])
def test_a_class_is_found_however_it_is_written(fit, rows, kind, positive):
    assert fit(data=rows.assign(y=(rows["y"] == "paid").astype(kind)), positive=positive).classes == (1, 0)


@pytest.mark.parametrize("shards", [1, 7])
@pytest.mark.parametrize(("target", "loss", "weights"), [("y", "logistic", None), ("grade", "multinomial", "w")])
def test_balanced_classes_are_scikit_learns(fit, rows, shards, target, loss, weights):
    model = fit(shards, target=target, loss=loss, weights=weights, class_weight="balanced", alpha=0.05, l1_ratio=0)
    given = np.ones(len(rows)) if weights is None else rows[weights]
    expected = peer(C=1 / (0.05 * given.sum()), class_weight="balanced").fit(rows[["a", "b"]], rows[target], given)
    np.testing.assert_allclose(np.atleast_2d(model.coefficients), expected.coef_, atol=1e-6)
    assert any("balanced" in note for note in model["notes"]) and model["format_version"] == 1


def test_a_margin_is_balanced_too(fit, rows):
    model = fit(3, loss="squared_hinge", class_weight="balanced", intercept=False, alpha=0.05, l1_ratio=0)
    expected = LinearSVC(C=1 / (0.05 * len(rows)), class_weight="balanced", fit_intercept=False, tol=1e-10)
    assert model.coefficients == pytest.approx(expected.fit(rows[["a", "b"]], rows["y"]).coef_[0], rel=1e-5)


def test_standard_errors_are_those_of_the_sandwich_with_those_weights(fit, rows):
    weighted = rows.assign(w=compute_sample_weight("balanced", rows["y"]))
    expected = fit(data=weighted, weights="w", weight_kind="precision", standard_errors=True, robust=True)
    model = fit(2, class_weight="balanced", standard_errors=True, robust=True)
    assert model["inference"]["kind"] == "robust" and model.standard_errors == pytest.approx(expected.standard_errors)


def test_balanced_models_have_no_likelihood_ratio(fit):
    small, large = fit(class_weight="balanced", select=["a"]), fit(class_weight="balanced")
    with pytest.raises(InputError, match="its classes are weighted"):
        large.likelihood_ratio_test(small)


def test_private_classes_are_balanced_over_all_the_members(fit, rows, tmp_path):
    for k in range(2):
        (tmp_path / str(k)).mkdir()
        rows[k::2][100 * k :].to_csv(tmp_path / str(k) / "rows.csv", index=False)
    problem = {
        "target": "y",
        "loss": "logistic",
        "select": ["a", "b"],
        "class_weight": "balanced",
        "positive": "default",
    }
    spec = spec_from({**problem, "data": "private://rows.csv", "members": ["w0", "w1"]})
    model = Model(Cluster(spec, files(), [site(tmp_path / str(k)) for k in range(2)]).run())
    pooled = pd.concat([rows[::2], rows[1::2][100:]])
    expected = peer(class_weight="balanced").fit(pooled[["a", "b"]], pooled["y"] == "default")
    assert model.coefficients == pytest.approx(expected.coef_[0], rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positive": "late"}, "no class 'late'; its classes are 'default', 'paid'"),
        ({"positive": "1", "target": "grade", "loss": "multinomial"}, "positive: is for two classes"),
        ({"positive": "1", "target": "share"}, "positive: is for two classes, not for a target of proportions"),
        ({"class_weight": "balanced", "loss": "squared"}, "class_weight: is for classes"),
        ({"class_weight": "auto"}, "class_weight: must be balanced"),
        ({"class_weight": "balanced", "standard_errors": True}, "add --robust"),
        ({"components": 2}, "components: are not for the logistic loss"),
    ],
)
def test_what_does_not_apply_is_refused(fit, rows, options, message):
    with pytest.raises(InputError, match=message):
        fit(data=rows.assign(share=rows["w"] / 2), **options)
