"""A holdout is the fit on a file without its rows, and `evaluate` on a file of them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from adadmm.errors import InputError
from adadmm.model.file.travel import packed
from adadmm.model.model import Model
from adadmm.spec import Spec
from adadmm_simulator import Cluster, files

RULE = {}
exec(re.search(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/validation.md").read_text(), re.S)[1], RULE)


def documented(numbers, share=0.25, seed=0):
    return np.array([RULE["is_held_out"](number, share, seed) for number in numbers])


@pytest.fixture
def rows():
    """Sorted by the target, with gaps, weights of zero, and a level that only a held-out row has."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"a": rng.normal(3, 2, 400), "b": rng.normal(size=400), "kind": rng.choice([*"pqr"], 400)})
    rows["w"], rows["who"] = rng.integers(0, 4, 400), rng.integers(0, 90, 400)
    rows["y"] = (rows["a"] - 3 + rng.logistic(size=400) > 0).astype(int)
    rows = rows.sort_values("y", ignore_index=True)
    rows.loc[rng.choice(400, 30), "b"] = np.nan
    rows.loc[documented(range(400)).argmax(), ["kind", "b", "w"]] = "new", 0.0, 1
    return rows


@pytest.fixture
def cluster(tmp_path):
    def cluster(rows, machines=3, **options):
        rows.to_csv(path := tmp_path / f"{len(rows)}.csv", index=False)
        of_fit = {"target": "y", "loss": "logistic", "weights": "w", "select": ("a", "b", "kind"), "tol": 1e-12}
        return Cluster(Spec(data=(str(path),), **options if "job" in options else of_fit | options), files(), machines)

    return cluster


@pytest.mark.parametrize(
    ("machines", "options"),
    [
        (1, {"standard_errors": True, "weight_kind": "frequency"}),
        (7, {"standard_errors": True, "weight_kind": "frequency", "missing": "mean"}),
        (3, {"l1_ratio": 0.5, "standardize": True, "path": 3, "cv": 3, "shards": 7}),
        (2, {"class_weight": "balanced", "positive": "0"}),
    ],
)
def test_the_held_out_rows_have_no_part_in_the_fit(rows, cluster, machines, options):
    held = documented(range(400))
    model, peer = cluster(rows, machines, holdout=0.25, **options).run(), cluster(rows[~held], 2, **options).run()
    for key in ("features", "rows", "rows_dropped", "format_version"):
        assert model[key] == peer[key]
    for key in {"coefficients", "standard_errors", "alpha"} & peer.keys():
        np.testing.assert_allclose(model[key], peer[key], rtol=1e-5)
    np.testing.assert_allclose(model.get("cv", {}).get("scores", 0), peer.get("cv", {}).get("scores", 0), rtol=1e-5)

    evaluation = cluster(rows[held], job="evaluate", model=packed(model)).run()
    assert (model["holdout"]["rows"], model["holdout"]["rows_dropped"]) == (
        evaluation["rows"],
        evaluation["rows_dropped"],
    )
    assert Model(model).holdout.scores == pytest.approx(
        {name: evaluation[name] for name in Model(model).holdout.scores}
    )
    assert "in the holdout: column 'kind' has levels that the fit never saw" in " ".join(model["warnings"])


def test_a_filter_comes_first_and_knots_after(rows, cluster):
    options = {"formula": "y ~ bs(a, df=4) + scale(b) + qcut(a * b, 3)", "target": None, "select": ()}
    chosen = rows[rows["who"] > 20]
    model = cluster(rows, holdout=0.25, where="who > 20", **options).run()
    held = documented(range(len(chosen)))
    peer = cluster(chosen[~held], 2, **options).run()
    np.testing.assert_allclose(model["coefficients"], peer["coefficients"], rtol=1e-6)
    evaluation = cluster(chosen[held], job="evaluate", model=packed(peer)).run()
    assert (model["holdout"]["rows"], model["holdout"]["auc"]) == (evaluation["rows"], pytest.approx(evaluation["auc"]))


@pytest.mark.filterwarnings("ignore::adadmm.AdadmmWarning")
@pytest.mark.parametrize("spelt", [int, "customer {}".format])
def test_a_group_is_on_one_side(rows, cluster, spelt):
    rows = rows.dropna().assign(who=rows["who"].map(spelt))
    held = documented(map(RULE["key_of"], rows["who"]), seed=3)
    options = {"cv_group": "who", "cv": 3, "seed": 3, "select": ("a", "b")}
    model, peer = cluster(rows, holdout=0.25, **options).run(), cluster(rows[~held], **options).run()
    np.testing.assert_allclose(model["cv"]["scores"], peer["cv"]["scores"], rtol=1e-6)
    z = rows[["a", "b"]][held] @ peer["coefficients"]
    assert model["holdout"]["auc"] == pytest.approx(roc_auc_score(rows["y"][held], z, sample_weight=rows["w"][held]))


@pytest.mark.parametrize("share_of_time", [0.1, 0.5, 0.8, 0.95])
@pytest.mark.parametrize("fault", ["master", "worker"])
@pytest.mark.slow
def test_a_fault_at_any_stage_changes_nothing(rows, cluster, fault, share_of_time):
    calm, faulty = cluster(rows, holdout=0.25), cluster(rows, holdout=0.25)
    model = calm.run()
    faulty.at(
        share_of_time * calm.now,
        lambda: (faulty.save(), faulty.restart_master()) if fault == "master" else faulty.kill("w1"),
    )
    assert Model(faulty.run()).holdout.scores == pytest.approx(Model(model).holdout.scores, rel=1e-6)


def test_the_scores_are_shown_and_belong_to_one_alpha(rows, cluster, tmp_path):
    Model(cluster(rows, holdout=0.25, l1_ratio=1.0, path=2).run()).save(tmp_path / "model.json")
    model = Model.load(tmp_path / "model.json")
    assert f"scores on {model.holdout.rows} rows that the fit never saw" in model.summary()
    assert model.at_alpha(model.alphas[0]).holdout is None


@pytest.mark.parametrize("share", [1e-9, 1 - 1e-9])
def test_an_empty_side_is_named(rows, cluster, share):
    with pytest.raises(InputError, match=r"holdout: .*the rows"):
        cluster(rows, holdout=share).run()
