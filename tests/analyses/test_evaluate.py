import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn import metrics

from adadmm import InputError, Model
from adadmm.model.results.base import result_of
from master_service.events import Answered

FEATURES = ["age", "income", "region"]


@pytest.fixture
def fit(run, policies):
    return lambda target, loss, **options: run(
        policies(), **{"select": FEATURES, "target": target, "loss": loss, **options}
    )


def lorenz_gini(counts, rate, exposure):
    """By the trapezoid rule, with equal rates as one step."""
    steps = np.unique(rate, return_inverse=True)[1]
    x, y = (np.append(0, np.cumsum(np.bincount(steps, each))) / each.sum() for each in (exposure, counts))
    return 1 - 2 * metrics.auc(x, y)


@pytest.mark.parametrize("workers", [1, 4])
def test_two_classes_score_as_in_scikit_learn_and_scipy(run, fit, policies, workers):
    model, rows = fit("lapsed", "logistic", weights="weight"), policies(seed=1).sort_values("age")
    found = run(rows, workers, job="evaluate", model=model, by="region")
    y, weights, p = rows["lapsed"] == "yes", rows["weight"], Model(model).predict(rows).probabilities[:, 1]
    assert (found["rows"], found["positive"], found["gini_error"]) == (900, "yes", 0)
    assert found["auc"] == pytest.approx(metrics.roc_auc_score(y, p, sample_weight=weights), abs=1e-13)
    assert found["gini"] == pytest.approx(2 * found["auc"] - 1)
    assert found["mean_deviance"] == pytest.approx(2 * metrics.log_loss(y, p, sample_weight=weights))
    assert found["deviance_explained"] == pytest.approx(metrics.d2_log_loss_score(y, p, sample_weight=weights))
    copies = (2 * weights).astype(int).to_numpy()
    assert found["ks"] == pytest.approx(stats.ks_2samp(np.repeat(p[y], copies[y]), np.repeat(p[~y], copies[~y]))[0])
    assert [each["group"] for each in found["groups"]] == ["east", "north", "west"]
    for each in found["groups"]:
        own = (rows["region"] == each["group"]).to_numpy()
        assert each["auc"] == pytest.approx(
            metrics.roc_auc_score(y[own], p[own], sample_weight=weights[own]), abs=1e-13
        )
        assert (each["actual"], each["expected"]) == pytest.approx((weights[own] @ y[own], weights[own] @ p[own]))


def test_the_bins_are_tenths_in_the_order_of_the_predictions(run, fit, policies):
    model, rows = fit("lapsed", "logistic"), policies(seed=1)
    found, p = run(rows, 3, job="evaluate", model=model), Model(model).predict(rows).probabilities[:, 1]
    y = (rows["lapsed"] == "yes").to_numpy()[np.argsort(p)].reshape(10, 90)
    assert [each["actual"] for each in found["calibration"]] == y.sum(axis=1).tolist()
    assert [each["expected"] for each in found["calibration"]] == pytest.approx(np.sort(p).reshape(10, 90).sum(axis=1))
    assert found["lift"] == pytest.approx(y[-1].mean() / y.mean())


@pytest.mark.parametrize("select", [FEATURES, ["region"]])
def test_counts_are_ranked_by_rate_and_weighted_by_exposure(run, fit, policies, select):
    model, rows = fit("claims", "poisson", exposure="years", select=select), policies(seed=1)
    found, rate = run(rows, 3, job="evaluate", model=model), Model(model).predict(rows, "rate").values
    null = sm.GLM(rows["claims"], np.ones(900), sm.families.Poisson(), exposure=rows["years"]).fit()
    assert found["gini"] == pytest.approx(lorenz_gini(rows["claims"], rate, rows["years"]), abs=1e-12)
    assert found["mean_deviance"] == pytest.approx(metrics.mean_poisson_deviance(rows["claims"], rate * rows["years"]))
    assert found["null_deviance"] == pytest.approx(null.deviance / 900)
    assert found["exposure"] == pytest.approx(rows["years"].sum())
    assert "auc" not in found and len(found["calibration"]) == (10 if select == FEATURES else 3)


@pytest.mark.parametrize(
    ("target", "options", "family"),
    [
        ("lapsed", {"loss": "logistic", "offset": "years"}, sm.families.Binomial()),
        ("lapsed", {"loss": "logistic", "link": "probit"}, sm.families.Binomial(sm.families.links.Probit())),
        ("cost", {"loss": "squared", "offset": "years"}, sm.families.Gaussian()),
        ("cost", {"loss": "gamma"}, sm.families.Gamma(sm.families.links.Log())),
        (
            "claims",
            {"loss": "negative_binomial", "theta": 2, "offset": "years"},
            sm.families.NegativeBinomial(alpha=0.5),
        ),
    ],
)
def test_the_deviances_of_the_rows_fitted_are_statsmodels(run, fit, policies, target, options, family):
    rows = policies()
    found = run(rows, 2, job="evaluate", model=fit(target, **options, select=["age", "income"]))
    y, offset = 1.0 * (rows[target] == "yes" if target == "lapsed" else rows[target]), rows.get(options.get("offset"))
    full, null = (sm.GLM(y, x, family, offset).fit() for x in (sm.add_constant(rows[["age", "income"]]), np.ones(900)))
    assert found["mean_deviance"] == pytest.approx(full.deviance / 900)
    assert found["deviance_explained"] == pytest.approx(1 - full.deviance / null.deviance, rel=1e-5)


def test_several_classes_are_each_ranked_against_the_rest(run, fit, policies):
    model, rows = fit("plan", "multinomial"), policies(seed=1)
    found, p = run(rows, 2, job="evaluate", model=model, by="lapsed"), Model(model).predict(rows).probabilities
    assert found["auc"] == pytest.approx(metrics.roc_auc_score(rows["plan"], p, multi_class="ovr"), abs=1e-13)
    assert found["deviance_explained"] == pytest.approx(metrics.d2_log_loss_score(rows["plan"], p))
    assert [each["expected"] for each in found["classes"]] == pytest.approx(p.sum(axis=0))
    assert "Each class against the rest" in result_of(found).summary()


def test_a_loss_has_only_the_scores_that_it_defines(run, fit, policies):
    rows = policies().assign(cost=lambda rows: rows["cost"] - 2)
    model = fit("cost", "quantile", quantile=0.9)
    found = run(rows, job="evaluate", model=model)
    assert found["mean_loss"] == pytest.approx(
        metrics.mean_pinball_loss(rows["cost"], Model(model).predict(rows), alpha=0.9)
    )
    assert not found.keys() & {"mean_deviance", "gini", "auc"} and found["lift"] is None
    found = run(rows, job="evaluate", model=fit("lapsed", "squared_hinge"))
    assert found["expected"] is None and found["auc"] > 0.5 and "mean_deviance" not in found


@pytest.mark.slow
def test_many_rows_are_ranked_within_the_stated_error_under_any_sharding(run, fit, policies):
    model, rows = fit("lapsed", "logistic"), policies(80_000, 2)[[*FEATURES, "lapsed"]]
    one, many = (run(each, n, job="evaluate", model=model) for each, n in ((rows, 1), (rows.sort_values("age"), 3)))
    exact = metrics.roc_auc_score(rows["lapsed"], Model(model).predict(rows, "link"))
    assert abs(one["auc"] - exact) <= min(1e-6, one["gini_error"] / 2) and 0 < one["gini_error"] < 3e-5
    assert many["auc"] == pytest.approx(one["auc"], abs=1e-14)
    assert [each["rows"] for each in many["calibration"]] == [each["rows"] for each in one["calibration"]]


def test_rows_are_read_as_for_predicting(run, fit, policies):
    model, rows = fit("lapsed", "logistic"), policies(seed=1).astype({"age": float})
    rows.loc[:4, "region"], rows.loc[5:7, "age"], rows.loc[8:9, "lapsed"], rows.loc[10:20, "plan"] = (
        "south",
        None,
        "?!",
        None,
    )
    found = run(rows.iloc[:, ::-1].rename(columns=str.upper), 2, job="evaluate", model=model, by="plan")
    with pytest.warns(UserWarning):
        assert found["log_loss"] == pytest.approx(Model(model).predict(rows).scores["log_loss"])
    assert (found["rows"], found["rows_dropped"]) == (895, 3)
    assert {each["group"]: each["rows"] for each in found["groups"]}["(missing)"] == 11
    assert all(word in " ".join(found["warnings"]) for word in ("'south'", "'?!'", "dropped 3 of 900"))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: rows.drop(columns="age"), {}, "does not suit the model: .* has no column 'age'"),
        (lambda rows: rows.drop(columns="lapsed"), {}, "has no column 'lapsed'"),
        (lambda rows: rows.assign(age="old"), {}, "column 'age' holds numbers, but here has 'old'"),
        (lambda rows: rows.assign(lapsed="maybe"), {}, "no row has one of the model's classes"),
        (lambda rows: rows[:0], {}, "no usable rows"),
        (lambda rows: rows, {"exposure": "years"}, "exposure: the model was fitted without an exposure"),
        (lambda rows: rows, {"alpha": 0.1}, "alpha: is not an option of evaluate"),
        (lambda rows: rows.sample(2000, replace=True).assign(id=range(2000)), {"by": "id"}, "over 1,000 different"),
    ],
)
def test_what_cannot_be_scored_is_refused_by_name(run, fit, policies, change, options, message):
    with pytest.raises(InputError, match=message):
        run(change(policies()), 2, job="evaluate", model=fit("lapsed", "logistic"), **options)


@pytest.mark.parametrize("options", [{}, {"cv_group": "age"}, {"where": "age > 30", "formula": "claims ~ log(age)"}])
def test_a_fits_own_rows_are_found_again_under_any_sharding(run, policies, options):
    rows, columns = policies(), {} if "formula" in options else {"target": "claims", "select": ["income"]}
    model = run(rows, 2, loss="poisson", holdout=0.3, seed=5, **columns, **options)
    held, used = (run(rows, 3, job="evaluate", model=model, rows=side) for side in ("holdout", "training"))
    assert (held["rows"], used["rows"], used["warnings"]) == (model["holdout"]["rows"], model["rows"], [])
    assert held["mean_deviance"] == pytest.approx(model["holdout"]["mean_deviance"])
    assert used["mean_deviance"] == pytest.approx(2 * model["objective"])
    assert "not the data that it had" in run(rows[:700], job="evaluate", model=model, rows="holdout")["warnings"][0]
    assert run(rows, job="evaluate", model=model)["rows"] == 900


def test_a_formula_scores_the_raw_rows_that_a_filter_keeps(run, policies):
    formula = "clip(claims, 0, 3) ~ cut(age, [30, 50]) * region + log(income) + offset(log(years))"
    model, rows = run(policies(), loss="poisson", formula=formula), policies(seed=1)
    found = run(rows, 3, job="evaluate", model=model, where="age >= 40", by="region")
    rows = rows[rows["age"] >= 40]
    claims, expected = rows["claims"].clip(0, 3), Model(model).predict(rows).values
    assert found["mean_deviance"] == pytest.approx(metrics.mean_poisson_deviance(claims, expected))
    assert found["gini"] == pytest.approx(lorenz_gini(claims, (expected / rows["years"]).round(12), rows["years"]))
    assert [each["actual"] for each in found["groups"]] == claims.groupby(rows["region"]).sum().tolist()


def test_successes_in_trials_score_as_their_single_rows(run, policies):
    rows = policies()
    rows["y"] = (rows["lapsed"] == "yes") * 1
    cells = rows.groupby(["age", "region"], as_index=False).agg(y=("y", "sum"), n=("y", "size"))
    model = run(cells, target="y", trials="n", loss="logistic")
    found = run(cells, 2, job="evaluate", model=model)
    assert found["auc"] == pytest.approx(
        metrics.roc_auc_score(rows["y"], Model(model).predict(rows[["age", "region"]]))
    )
    assert (found["exposure"], found["actual"]) == pytest.approx((900, rows["y"].sum()))


def test_a_model_without_features_or_without_a_target(run, policies):
    rows = policies()
    found = run(
        rows.assign(id=[f"p{k}" for k in rows.index], gap=None),
        job="evaluate",
        model=run(rows[["cost"]], target="cost", loss="gamma"),
    )
    assert (found["rows"], found["gini"], found["deviance_explained"]) == pytest.approx((900, 0, 0), abs=1e-9)
    with pytest.raises(InputError, match="has no target"):
        run(rows, job="evaluate", model=run(rows[["age", "cost"]], loss="pca"))


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["kill", "restart"])
@pytest.mark.parametrize("job", ["evaluate", "describe"])
def test_a_fault_at_any_answer_changes_nothing(cluster_for, fit, policies, job, fault):
    options = {"job": job, "by": "region", "model": fit("lapsed", "logistic") if job == "evaluate" else None}
    rows, keys = policies(200), ("auc", "mean_deviance") if job == "evaluate" else ()
    for after in (0, 1, 4, 7, 10):
        cluster, answers = cluster_for(rows, 3, **options), []

        def strike(events, _, cluster=cluster, answers=answers, after=after):
            before = len(answers)
            answers += [each for each in events if isinstance(each, Answered)]
            if before < after <= len(answers):
                cluster.at(cluster.now, (lambda: cluster.kill("w1")) if fault == "kill" else cluster.restart_master)

        cluster.observers.append(strike)
        found = cluster.run()
        figures = [
            found["rows"],
            *map(found.get, keys),
            *found.get("columns", {}).get("cost", {}).get("quantiles", {}).values(),
        ]
        if not after:
            unharmed, count = figures, len(answers)
        assert figures == pytest.approx(unharmed, rel=1e-12) and count > 10


def test_private_rows_give_the_pooled_means_and_each_members_own_auc(run, fit, policies):
    model, tables = (
        fit("lapsed", "logistic"),
        [policies(rows, rows).assign(site=f"s{rows}") for rows in (300, 500, 900)],
    )
    found = run(tables, job="evaluate", model=model, by="site")
    y = [table["lapsed"] == "yes" for table in tables]
    p = [Model(model).predict(table).probabilities[:, 1] for table in tables]
    assert [each["auc"] for each in found["groups"]] == pytest.approx(list(map(metrics.roc_auc_score, y, p)), abs=1e-12)
    assert found["log_loss"] == pytest.approx(metrics.log_loss(np.concatenate(y), np.concatenate(p)))
    assert found["auc"] == pytest.approx(metrics.roc_auc_score(np.concatenate(y), np.concatenate(p)), abs=2e-3)
    assert found["gini_error"] is None


@pytest.mark.parametrize(("target", "loss"), [("lapsed", "logistic"), ("claims", "poisson")])
def test_no_private_group_or_cell_is_small(cluster_for, fit, policies, target, loss):
    rows = policies(400, 3)
    rows.loc[:2, "plan"] = "secret"
    cluster, sent = cluster_for([rows, policies(100, 4)], job="evaluate", model=fit(target, loss), by="plan"), []
    cluster.observers.append(lambda events, _: sent.extend(e.answer.result for e in events if type(e) is Answered))
    found = cluster.run()
    assert found["rows"] == 500 and found["groups"][-1]["group"] is None and "secret" not in repr(sent)
    tables = [getattr(each, "cells", each) for each in sent if hasattr(each, "cells") or hasattr(each, "actual")]
    counts = np.concatenate([np.append(each.rows, each.actual) for each in tables])
    assert len(tables) == 6 and counts[counts > 0].min() >= 10


@pytest.mark.slow
def test_the_report_shows_names_as_text(run, fit, policies):
    rows = policies().assign(plan=lambda rows: rows["plan"].replace({"a": "<script>$x$"}))
    page = result_of(run(rows, job="evaluate", model=fit("claims", "poisson"), by="plan")).report()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert page.count("<img") == 4 and "Lorenz curve" in page
