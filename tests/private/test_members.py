"""The column `member`, and each member's own fit. statsmodels is the oracle."""

import base64
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.metrics import roc_auc_score
from statsmodels.stats.meta_analysis import combine_effects

from adadmm import Model
from adadmm.errors import InputError
from adadmm.model.file.travel import packed
from adadmm.queries.information import Inform
from adadmm.tasks import Answer, Failure
from master_service.events import Answered, Send

APPLYING = {"target": None, "loss": ""}


@pytest.fixture(scope="module")
def sites(patients):
    tables = [patients(rows, seed) for seed, rows in enumerate((240, 160, 120))]
    noise = np.random.default_rng(9).logistic(size=240)
    return [
        each.assign(cost=each.cost + 5 * k * each.age, died=1 * (each.age / 30 - 2 + noise[: len(each)] > 0))
        for k, each in enumerate(tables)
    ]


def pooled(tables):
    return pd.concat([each.assign(member=f"w{k}") for k, each in enumerate(tables)], ignore_index=True)


def test_it_is_a_feature_only_when_named(study, sites):
    assert "member=w1" not in study(*sites)["features"] + study(*sites, formula="cost ~ .")["features"]
    expected = smf.ols("cost ~ age + member", pooled(sites)).fit().params
    for options in ({"select": ("age", "member")}, {"formula": "cost ~ age + member"}):
        assert study(*sites, **options)["coefficients"] == pytest.approx(expected.iloc[[3, 1, 2]].tolist())
    assert "member=w1" in study(*sites, categorical=("member",))["features"]
    assert study(*sites, select=("age",), absorb=("member",))["coefficients"][0] == pytest.approx(expected["age"])


def test_it_clusters_and_stratifies(study, sites):
    rows = pooled(sites)
    expected = smf.ols("cost ~ age", rows).fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(rows.member)[0]})
    model = study(*sites, select=("age",), cluster_by=("member",))
    assert model["standard_errors"] == pytest.approx([expected.bse["age"]])
    timed = [each.assign(time=1 + each.smokes) for each in sites]
    rows, options = pooled(timed), {"target": "time", "event": "died", "loss": "cox", "time_grid": "1"}
    model = study(*timed, select=("age",), strata="member", by="member", **options)
    hazards = sm.PHReg(rows.time, rows[["age"]], rows.died, strata=rows.member, ties="breslow").fit()
    assert model["coefficients"] == pytest.approx(hazards.params)
    own = sm.PHReg(timed[1].time, timed[1][["age"]], timed[1].died, ties="breslow").fit()
    assert [*Model(model).member_table().rows[1][2:4]] == pytest.approx([*own.params, *own.bse])


def test_each_member_is_left_out_in_turn_and_evaluated(study, sites):
    rows, options = pooled(sites), {"formula": "died ~ age + bmi", "target": None, "loss": "logistic"}
    model = study(*sites, fold_column="member", cv_metric="auc", **options)
    others = (smf.logit("died ~ age + bmi", rows[rows.member != f"w{k}"]).fit(disp=0) for k in range(3))
    expected = [roc_auc_score(own.died, fit.predict(own)) for own, fit in zip(sites, others, strict=True)]
    assert np.ravel(model["cv"]["scores"]) == pytest.approx(expected)
    assert re.search(rf"w1 +160 +{expected[1]:.6g}\n", Model(model).summary())
    groups = study(*sites, job="evaluate", model=packed(model), by="member", **APPLYING)["groups"]
    whole = smf.logit("died ~ age + bmi", rows).fit(disp=0)
    assert [each["auc"] for each in groups] == pytest.approx([roc_auc_score(s.died, whole.predict(s)) for s in sites])


def test_table_1_withholds_small_cells(study, sites):
    tables = [sites[0].assign(ward=[*"ab" * 120]), sites[1].assign(ward=[*"c" * 3, *"a" * 57, *"b" * 100])]
    first, second = study(*tables, job="describe", by="member", **APPLYING)["groups"]
    assert (first["group"], first["columns"]["ward"]["levels"]) == ("w0", {"a": 120, "b": 120})
    assert (second["columns"]["ward"]["levels"], second["columns"]["ward"]["withheld"]) == ({"b": 100}, 60)
    assert second["columns"]["age"]["mean"] == pytest.approx(sites[1].age.mean())


@pytest.mark.parametrize("where", ["member != 'w1'", "age > 40 and not member in ['w1']", "member != 'w1' or age > 40"])
def test_a_filter_may_leave_out_a_member_or_some_of_its_rows(study, sites, where):
    rows = pooled(sites).query(where)
    model = study(*sites, select=("age",), where=where)
    assert model["coefficients"] == pytest.approx([smf.ols("cost ~ age", rows).fit().params["age"]])
    assert {name: each["rows"] for name, each in model["members"].items()} == dict(rows.member.value_counts())


def test_a_column_of_that_name_comes_first(study, sites):
    club = [each.assign(member=np.where(each.smokes, "gold", "none at all")) for each in sites[:2]]
    assert study(*club, select=("age",), where="member == 'gold'")["rows"] == pd.concat(club).smokes.sum()
    with pytest.raises(InputError, match="at 'w0' has a column of its own called 'member'"):
        study(club[0], sites[1], select=("member",))
    with pytest.raises(InputError, match="give it another with --rename"):
        study(*club, select=("age",), by="member")
    assert "by_member" in study(*club, select=("age", "club"), by="member", rename={"member": "club"})
    assert study(*club, select=("member",), rules={"columns": ("cost",)})["features"] == ["member=w1"]


@pytest.mark.slow
def test_own_fits_and_their_heterogeneity(study, sites):
    model = Model(study(*sites, formula="cost ~ age + sex", by="member"))
    fits = [smf.ols("cost ~ age + sex", each).fit() for each in (*sites, pooled(sites))]
    table, tests = (pd.DataFrame(each.to_dict()) for each in (model.member_table(), model.heterogeneity_table()))
    for ours, theirs in {"age": "age", "sex=M": "sex[T.M]", "intercept": "Intercept"}.items():
        expected = np.array([(f.params[theirs], f.bse[theirs], *f.conf_int().loc[theirs]) for f in fits])
        assert table[table.feature == ours].iloc[:, 2:].to_numpy() == pytest.approx(expected)
        meta = combine_effects(expected[:3, 0], expected[:3, 1] ** 2)
        found = tests.set_index("feature").loc[ours].tolist()
        assert found == pytest.approx([meta.q, 2, meta.test_homogeneity().pvalue, max(0, meta.i2)], abs=1e-9)
    drawings = [base64.b64decode(each).decode() for each in re.findall('base64,([^"]*)', model.report())]
    assert sum("w1, n = 160" in each for each in drawings) == 3


def test_a_member_without_the_base_level_estimates_no_contrast_with_it(study, sites):
    tables = [
        each.assign(ward=np.resize([*levels], len(each)))
        for each, levels in zip(sites, ("abc", "bc", "ab"), strict=True)
    ]
    for absorbing in ({}, {"absorb": ("member",)}):
        model = study(*tables, formula="cost ~ age + ward", by="member", **absorbing)
        known = {
            name: [each is not None for each in own["estimates"][:3]]
            for name, own in model["by_member"]["members"].items()
        }
        assert known == {"w0": [True, True, True], "w1": [True, False, False], "w2": [True, True, False]}
        assert model["by_member"]["degrees_of_freedom"][:3] == [2, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("is_input", [True, False])
def test_a_member_whose_own_fit_fails_is_named_and_the_rest_stand(study, sites, is_input):
    def meddle(cluster):
        def deliver(event):
            if event.worker == "w1" and event.answer.name.shard == 0:  # which it has only in its own fit
                event = Answered("w1", Answer(event.answer.name, Failure("no", is_input)))
            return [(0.0, event)]

        cluster.deliver = deliver

    model, whole = (study(*sites, select=("age",), by="member", meddle=each) for each in (meddle, id))
    assert re.match(
        "member 'w1' has no estimates of its own, since (it refused: no|shard 0 failed)", model["warnings"][-1]
    )
    assert model["by_member"]["members"]["w2"] == whole["by_member"]["members"]["w2"]
    assert model["by_member"]["degrees_of_freedom"] == [1, 1]
    assert (
        "no estimate" in base64.b64decode(re.findall('alt="age" src="[^,]*,([^"]*)', Model(model).report())[0]).decode()
    )


def test_a_member_with_one_class_has_no_estimates(study, sites):
    model = study(
        sites[0], sites[1].assign(died=0), sites[2], target="died", loss="logistic", select=("age",), by="member"
    )
    assert [name for name, own in model["by_member"]["members"].items() if "problem" in own] == ["w1"]


@pytest.mark.slow
def test_own_fits_outlast_the_master(study, sites):
    restarts = []

    def meddle(cluster):
        def observe(_, instructions):
            sent = [each for each in instructions if isinstance(each, Send) and each.worker == "w1"]
            if not restarts and any(
                each.message.name.shard == 0 and type(each.message.task) is Inform for each in sent
            ):
                restarts.append(cluster.save())
                cluster.at(cluster.now, cluster.restart_master)

        cluster.observers.append(observe)

    options = {"target": "died", "loss": "logistic", "select": ("age", "sex"), "by": "member", "holdout": 0.3}
    resumed, whole = study(*sites, meddle=meddle, **options), study(*sites, **options)
    assert restarts and resumed["by_member"]["q"] == pytest.approx(whole["by_member"]["q"])
    assert [each["group"] for each in resumed["holdout"]["groups"]] == ["w0", "w1", "w2"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"by": "sex"}, "only for 'member'"),
        ({"by": "member", "alpha": 1.0, "l1_ratio": 0.0}, "a penalised fit lacks"),
        ({"where": "member == 'w9'"}, "leaves out every member"),
    ],
    ids=str,
)
def test_what_cannot_be_done_is_refused(study, sites, options, complaint):
    with pytest.raises(InputError, match=complaint):
        study(*sites, **options)


def test_the_pooled_auc_is_near_that_of_the_pooled_rows(study):
    """Without the correction from within each site, it is far too low."""
    rng, rows = np.random.default_rng(0), 250
    xs = rng.normal(-1, 2.5, (4, rows))
    tables = [pd.DataFrame({"x": x, "y": 1 * (x + rng.logistic(size=rows) > 0)}) for x in xs]
    model = study(*tables, target="y", loss="logistic")
    found = study(*tables, job="evaluate", model=packed(model), **APPLYING)["auc"]
    assert found == pytest.approx(roc_auc_score(pooled(tables).y, xs.ravel()), abs=0.002)
