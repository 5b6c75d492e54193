import io

import pandas as pd
import pytest
import statsmodels.formula.api as smf

from tests.model.policies import POLICIES, fitted


@pytest.fixture(autouse=True)
def models(folder):
    fitted("poisson", "claims", standard_errors=True).save("large.json")
    fitted("poisson", "claims", "age").save("small.json")


def table(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), index_col=0)


def test_terms_are_tested_all_apart_or_jointly(adadmm):
    assert table(adadmm("test large.json --csv")).df.to_dict() == {"age": 1, "region": 3, "fuel": 1}
    assert table(adadmm("test large.json --csv --term fuel --term Region")).df.tolist() == [1, 3]
    assert table(adadmm("test large.json --csv --term fuel --term region --jointly")).df.tolist() == [4]
    assert adadmm("test large.json small.json").out.startswith("Likelihood-ratio test")


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        ("test small.json", "fit it again with --standard-errors"),
        ("test large.json --term regoin", "--term: there is no feature 'regoin'"),
        ("test large.json small.json --term age", "--term: is for one model"),
        ("show large.json --alpha min", "--alpha: the model has no path"),
        ("predict large.json test.csv --level 0.9", "--level: needs --interval"),
        ("fit train.csv --target y --loss hinge --dispersion pearson", "--dispersion: is not defined for the hinge"),
    ],
)
def test_refusals_name_the_flag(adadmm, words, problem):
    outcome = adadmm(words)
    assert (outcome.status, problem in outcome.err) == (2, True), outcome.err


def test_show_gives_relativities_and_the_alpha_of_a_rule(adadmm):
    assert table(adadmm("show large.json --exp --csv")).relativity["region=east"] == 1
    (path := fitted("poisson", "claims", l1_ratio=1.0, path=4, cv=3, shards=1)).save("path.json")
    assert path["cv"]["alpha_1se"] != path["cv"]["alpha_min"]
    for rule in ("min", "1se"):
        assert f"alpha {path['cv'][f'alpha_{rule}']:.6g} " in adadmm(f"show path.json --alpha {rule}").out
    assert "must be a number, min or 1se" in adadmm("show path.json --alpha best").err


@pytest.mark.slow
def test_clustered_intervals_on_a_cluster(adadmm, remote):
    POLICIES.to_csv("policies.csv", index=False)
    fit = adadmm("fit policies.csv --target size --loss squared --select age --cluster-by agent --out model.json")
    assert "clustered by agent (40 clusters)" in fit.out
    peer = smf.ols("size ~ age", POLICIES).fit(cov_type="cluster", cov_kwds={"groups": POLICIES.agent})
    wanted = peer.get_prediction().conf_int()
    assert table(adadmm("predict model.json policies.csv --interval")).to_numpy() == pytest.approx(wanted)
    model = remote.fit(POLICIES[["age"]], POLICIES["size"], loss="squared", cluster_by=POLICIES.agent)
    assert remote.predict(model, POLICIES[["age"]], interval=True).interval == pytest.approx(wanted)
