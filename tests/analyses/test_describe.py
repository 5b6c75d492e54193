import numpy as np
import pandas as pd
import pytest

from adadmm import InputError
from adadmm.model.results.base import result_of
from master_service.events import Answered


def check_against_pandas(columns, rows):
    assert list(columns) == list(rows)
    for name, found in columns.items():
        values = rows[name].dropna()
        assert (found["count"], found["missing"]) == (len(values), rows[name].isna().sum())
        if found["kind"] == "text":
            assert found["levels"] == values.value_counts().to_dict() and found["distinct"] == values.nunique()
            continue
        assert [found[key] for key in ("mean", "std", "min", "max")] == pytest.approx(
            [values.mean(), values.std(), values.min(), values.max()], rel=1e-9
        )
        shares = list(map(float, found["quantiles"]))
        assert list(found["quantiles"].values()) == pytest.approx(np.quantile(values, shares), rel=1e-14)


@pytest.mark.parametrize("workers", [1, 4])
def test_the_figures_are_those_of_pandas_however_the_rows_lie(run, policies, workers):
    rows = policies(3000).assign(far=lambda rows: 1e9 + rows["age"], same=0.1).sort_values(["region", "cost"])
    rows.loc[rows.index[::7], "income"], rows.loc[rows.index[:50], "plan"] = None, None
    found = run(rows.drop(columns="same"), workers, job="describe", by="region")
    check_against_pandas(found["columns"], rows.drop(columns="same"))
    for group, (name, own) in zip(found["groups"], rows.drop(columns="same").groupby("region"), strict=True):
        assert (group["group"], group["rows"]) == (name, len(own))
        check_against_pandas(group["columns"], own)
    assert (found["rows"], found["refusals"]) == (3000, [])
    assert found["fit"] == {"rows": len(rows.dropna()), "features": 12}
    same = run(rows, workers, job="describe", select=["same"])["columns"]["same"]
    assert (same["mean"], same["std"]) == (0.1, 0)


def awkward(rows):
    rows = rows.astype({"age": object, "claims": object}).assign(
        id=[f"p{k}x" for k in rows.index], day="2020-01-01", price="$1,200", empty=None, note="x" * 1001
    )
    rows.loc[:3, "age"], rows.loc[800, "income"], rows.loc[500, "claims"] = "old", np.inf, -1
    rows.loc[700, "weight"], rows.loc[600, "years"] = -1, 0
    return rows


ROLES = {"target": "claims", "loss": "poisson", "weights": "weight", "exposure": "years"}


def test_all_that_a_fit_would_refuse_is_listed_at_once(run, policies):
    rows = awkward(policies())
    one, many = (run(rows, workers, job="describe", **ROLES) for workers in (1, 5))
    refused = {each["column"]: each for each in one["refusals"]}
    assert list(refused) == ["age", "income", "years", "weight", "claims", "id", "day", "price", "empty", "note"]
    assert [each["message"].partition("rows.csv")[2] or each["message"] for each in many["refusals"]] == [
        each["message"].partition("rows.csv")[2] or each["message"] for each in one["refusals"]
    ]
    assert refused["weight"]["option"] == "weights" and "line 702" in refused["weight"]["message"]
    assert (one["columns"]["age"]["count"], one["columns"]["age"]["invalid"]) == (896, 4)
    assert one["columns"]["income"]["max"] < 100 and one["fit"]["rows"] == 900
    assert "A fit would refuse 10 things" in result_of(one).summary()
    for name in ("age", "income", "id", "day", "price", "note"):
        with pytest.raises(InputError) as refusal:
            run(rows, select=[name], target="cost", loss="squared")
        assert str(refusal.value).partition("column")[2] == refused[name]["message"].partition("column")[2]


def test_a_part_that_begins_with_words_still_gives_its_numbers(run):
    text = "x,y\n" + "1,1\n" * 30 + "a,1\n" * 4 + "4,1\n" * 2
    found = [run(text, workers, job="describe")["columns"]["x"] for workers in (1, 6)]
    assert [(each["count"], each["invalid"], each["max"]) for each in found] == [(32, 4, 4)] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "plan", "loss": "logistic"}, "holds 3 classes"),
        ({"target": "region", "loss": "squared"}, "must hold numbers"),
        ({"reference": {"region": "south"}}, "has no level 'south'"),
    ],
)
def test_what_only_the_whole_fit_meets_is_listed_too(run, policies, options, message):
    (refusal,) = run(policies(), 2, job="describe", **options)["refusals"]
    assert message in refusal["message"]


def test_a_filter_and_a_formula_choose_what_is_described(run, policies):
    rows = awkward(policies())
    found = run(rows, 3, job="describe", where='region == "east" and cost > 1', select=["cost", "plan"], by="lapsed")
    check_against_pandas(found["columns"], rows.query("region == 'east' and cost > 1")[["plan", "cost"]])
    found = run(rows, 3, job="describe", formula="cost ~ log(cost + 1):region + age + day", loss="gamma")
    assert list(found["columns"]) == ["age", "region", "cost", "day"]
    assert [each["column"] for each in found["refusals"]] == ["age", "day"]
    found = run(rows, 3, job="describe", formula="cost ~ year(day) + lump(id, n=2) + plan * region", loss="gamma")
    assert (found["refusals"], found["fit"]) == ([], {"rows": 900, "features": 11})


def test_no_rows_huge_values_and_sparse_data(run):
    found = run("a,b\n", 2, job="describe", header=True)
    assert found["rows"] == 0 and "no usable rows" in found["refusals"][0]["message"]
    assert "0 rows" in result_of(found).summary()
    huge = run("a\n1e300\n-1e300\n3e300\n", 2, job="describe")["columns"]["a"]
    assert (huge["mean"], huge["std"]) == pytest.approx((1e300, 2e300))
    found = run("1 1:2 7:1\n0 3:1\n1 2:5\n", 2, job="describe", format="libsvm")
    assert found["sparse"] == {"features": 7, "entries": 4}
    assert [each["mean"] for each in found["columns"].values()] == pytest.approx([2 / 3])


def test_a_job_takes_only_its_own_options(run, policies):
    for options, message in [
        ({"job": "describe", "cv": 3}, "cv: is not an option of describe"),
        ({"job": "summarise"}, "job: must be one of fit, describe"),
        ({"job": "evaluate"}, "model: is required"),
    ]:
        with pytest.raises(InputError, match=message):
            run(policies(), **options)


@pytest.fixture
def hospitals(policies):
    first, second = policies(400, 1).assign(rare=0), policies(200, 2).assign(rare=0)
    first.loc[0, ["rare", "plan", "cost"]] = 1, "secret", 123.456
    first.loc[1:3, "region"] = "atoll"
    return [first, second]


@pytest.mark.parametrize("by", [None, "region"])
def test_private_data_is_described_without_what_few_rows_have(cluster_for, hospitals, by):
    cluster, sent = cluster_for(hospitals, job="describe", by=by), []
    cluster.observers.append(lambda events, _: sent.extend(e.answer.result for e in events if type(e) is Answered))
    found, pooled = cluster.run(), pd.concat(hospitals)
    assert not any(word in repr(sent) for word in ("secret", "atoll", "123.456"))
    for tables in (each for each in sent if hasattr(each, "refusals")):
        counts = [tables.rows, *((each.levels or each.numbers.bins).rows for each in tables.columns)]
        assert min(count for each in counts for count in each if count) >= 10

    age, plan, rare = (found["columns"][name] for name in ("age", "plan", "rare"))
    assert (age["mean"], age["std"]) == pytest.approx((pooled["age"].mean(), pooled["age"].std()))
    assert (age["min"], age["max"]) == (10, 80) and "quantiles" not in age
    for share, (low, high) in age["quantile_ranges"].items():
        assert low <= pooled["age"].quantile(float(share)) <= high <= low + 30 and low % 10 == high % 10 == 0
    assert plan["withheld"] >= 10 and plan["count"] + plan["withheld"] == 600
    assert rare["mean"] == 0 and rare["withheld"] >= 10
    assert [each["column"] for each in found["refusals"]] == ["region", "plan", "rare"]
    assert "at member w0" in found["refusals"][0]["message"] and found["fit"]["rows"] == 600
    assert "withheld" in result_of(found).summary()


def test_members_may_differ_in_their_columns_and_withhold_some(run, policies):
    tables = [policies(100, 1), policies(100, 2).drop(columns="age")]
    found = run(tables, rules={"columns": ("age", "cost")}, job="describe")
    assert {name: each["count"] for name, each in found["columns"].items()} == {"age": 100, "cost": 200}
    assert [each["message"] for each in found["refusals"]] == ["member 'w1' offers no column 'age'"]
    with pytest.raises(InputError, match="fewer than 10 usable rows"):
        run([policies(9)], job="describe")


@pytest.mark.parametrize("job", ["describe", "evaluate"])
def test_a_filter_may_not_set_a_few_private_rows_apart(run, policies, job):
    rows = policies(300)
    options = {
        "job": job,
        "model": run(rows[["age", "cost"]], target="cost", loss="gamma") if job == "evaluate" else None,
    }
    assert run([rows], where="age > 50", **options)["rows"] == (rows["age"] > 50).sum()
    for where in (f"cost < {rows['cost'].max()}", f"cost >= {rows['cost'].max()}"):
        with pytest.raises(InputError, match="fewer than 10"):
            run([rows], where=where, **options)
