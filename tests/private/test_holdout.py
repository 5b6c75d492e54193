"""Holdouts, groups and the folds' AUC behind the gate."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from adadmm.data.columns.profile import Profile
from adadmm.errors import InputError
from adadmm.queries.groups import GroupKeys
from adadmm.queries.review import Findings
from adadmm.spec import Spec
from adadmm.tasks import Failure
from adadmm_simulator import Cluster, files
from worker_service.shell.docket import is_within


@pytest.mark.parametrize(("groups", "are_listed"), [(8, True), (3_000, False)])
@pytest.mark.slow
def test_the_result_is_that_of_the_pooled_rows(study, patients, tmp_path, monkeypatch, groups, are_listed):
    monkeypatch.setattr("adadmm.queries.groups.MOST_DEALT", 100)
    sites = [patients(500, seed).assign(ward=np.random.default_rng(seed).integers(0, groups, 500)) for seed in (0, 1)]
    options = {"target": "smokes", "loss": "logistic", "cv": 2, "cv_group": "ward"}
    model = study(*sites, **options)
    assert any(each.keys for each in study.sent if isinstance(each, GroupKeys)) == are_listed
    pd.concat(sites).to_csv(path := tmp_path / "all.csv", index=False)
    pooled = Cluster(Spec(data=(str(path),), **options), files(), 3).run()
    np.testing.assert_allclose(model["cv"]["scores"], pooled["cv"]["scores"], rtol=1e-6)


def test_one_members_auc_is_exact(study, patients, tmp_path):
    options = {"target": "smokes", "loss": "logistic", "cv": 2, "cv_metric": "auc"}
    patients().to_csv(path := tmp_path / "all.csv", index=False)
    pooled = Cluster(Spec(data=(str(path),), **options), files(), 3).run()
    np.testing.assert_allclose(study(patients(), **options)["cv"]["scores"], pooled["cv"]["scores"], rtol=1e-9)


def test_a_holdout_is_that_of_the_pooled_rows(study, patients, tmp_path):
    model = study(*(sites := [patients(seed=0), patients(seed=1)]), holdout=0.3)
    pd.concat(sites).to_csv(path := tmp_path / "all.csv", index=False)
    pooled = Cluster(Spec(data=(str(path),), target="cost", loss="squared", holdout=0.3), files(), 3).run()
    np.testing.assert_allclose(model["coefficients"], pooled["coefficients"], rtol=1e-7)
    assert model["holdout"]["rmse"] == pytest.approx(pooled["holdout"]["rmse"], rel=1e-7)


def test_small_groups_are_never_listed(study, patients):
    study(patients().assign(ward=np.minimum(np.arange(200) // 5, 30)), cv=2, cv_group="ward")
    assert [each.keys for each in study.sent if isinstance(each, GroupKeys)] == [()]


@pytest.mark.parametrize("share", [0.02, 0.93, 0.98])
def test_a_side_with_few_rows_or_a_rare_level_is_refused_before_the_fit(study, patients, share):
    with pytest.raises(InputError, match="owner"):
        study(patients(), holdout=share)
    assert not [each for each in study.sent if not isinstance(each, Profile | Failure | Findings)]


def test_a_level_may_be_rare_in_the_holdout_since_no_figure_rests_on_it(study, patients):
    assert study(patients(), holdout=0.07)["holdout"]["rows"] < 20
    small = [each for each in study.sent if isinstance(each, Profile) and each.rows < 20]
    assert small and not [column.levels for each in small for column in each.columns if column.levels]
    with pytest.raises(InputError, match=r"within the holdout, column 'sex'.*--private-min-difference"):
        study(patients(), holdout=0.07, rules={"min_difference": 10})


@pytest.mark.parametrize("options", [{}, {"formula": "cost ~ bs(age, df=4) + sex", "target": None}])
def test_every_reading_is_one_that_the_owner_approved(patients, tmp_path, options):
    patients().to_csv(path := tmp_path / "all.csv", index=False)
    spec = Spec(**{"data": (str(path),), "target": "cost", "loss": "squared", "holdout": 0.3, **options})
    read, sources = files(), []
    Cluster(spec, lambda source: sources.append(source) or read(source), 2).run()
    assert sources[-1].side.is_held_out and all(is_within(source, spec) for source in sources)
    assert not is_within(sources[-1], replace(spec, seed=1))
