"""The tutorial on private data runs as it is written, and its figures are statsmodels' on the pooled rows."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.metrics import roc_auc_score
from statsmodels.stats.meta_analysis import combine_effects

from adadmm import Model

PAGE = Path(__file__).parents[2] / "docs" / "study.md"
SITES = ("north", "south", "east", "west")
FORMULA = "readmitted ~ age + sex + diabetes + np.log(stay)"
TERMS = {
    "age": "age",
    "diabetes": "diabetes",
    "log(stay)": "np.log(stay)",
    "sex=Male": "sex[T.Male]",
    "intercept": "Intercept",
}


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```$", PAGE.read_text(), re.DOTALL | re.MULTILINE)


def run_page():
    """On a free port. Whatever the page leaves running is ended."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        script = "".join(blocks("sh")).replace(":50051", f":{probe.getsockname()[1]}")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with Path("printed").open("w") as out:
        shell = subprocess.Popen(["sh", "-ec", script], env=environment, stdout=out, stderr=out, start_new_session=True)
    try:
        assert shell.wait(600) == 0, Path("printed").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    return Path("printed").read_text()


def pooled_rows():
    tables = {site: pd.read_csv(f"{site}/records/visits.csv").assign(site=site) for site in SITES}
    west = tables["west"]
    tables["west"] = west.assign(age=west.age / 12, sex=west.gender.map({"F": "Female", "M": "Male"}))
    return pd.concat(tables.values(), ignore_index=True)


def logit(rows):
    return smf.logit(FORMULA, rows).fit(disp=0, tol=1e-12)


def check_table_1(sites):
    groups = json.loads(Path("table1.json").read_text())["groups"]
    assert {each["group"]: each["rows"] for each in groups} == {site: len(rows) for site, rows in sites.items()}
    for each in groups:
        rows, columns = sites[each["group"]], each["columns"]
        assert columns["sex"]["levels"] == dict(rows.sex.value_counts())
        for name in ("age", "stay", "diabetes", "readmitted"):
            assert (columns[name]["mean"], columns[name]["std"]) == pytest.approx((rows[name].mean(), rows[name].std()))


def check_estimates(model, sites, whole):
    fits = [*map(logit, sites.values()), whole]
    table, tests = (pd.DataFrame(each.to_dict()) for each in (model.member_table(), model.heterogeneity_table()))
    assert model["inference"]["names"] == list(TERMS)
    assert model["inference"]["p_values"] == pytest.approx(whole.pvalues[[*TERMS.values()]].tolist(), rel=1e-4, abs=0)
    for ours, theirs in TERMS.items():
        expected = np.array([(fit.params[theirs], fit.bse[theirs], *fit.conf_int().loc[theirs]) for fit in fits])
        assert table[table.feature == ours].iloc[:, 2:].to_numpy() == pytest.approx(expected, abs=1e-7)
        meta = combine_effects(expected[:-1, 0], expected[:-1, 1] ** 2)
        found = tests.set_index("feature").loc[ours].tolist()
        assert found == pytest.approx([meta.q, 3, meta.test_homogeneity().pvalue, max(0, meta.i2)], rel=1e-5)


def check_scores(model, rows, whole):
    evaluation = json.loads(Path("evaluation.json").read_text())
    assert evaluation["auc"] == pytest.approx(roc_auc_score(rows.readmitted, whole.predict(rows)), abs=5e-4)
    assert [each["group"] for each in evaluation["groups"]] == model["encoding"]["folds"] == sorted(SITES)
    for group, (left_out,) in zip(evaluation["groups"], model["cv"]["scores"], strict=True):
        own, others = rows[rows.site == group["group"]], rows[rows.site != group["group"]]
        y, p = own.readmitted, whole.predict(own)
        assert left_out == pytest.approx(roc_auc_score(y, logit(others).predict(own)))
        deviance, accuracy = -2 * np.log(np.where(y, p, 1 - p)).mean(), (y == (p > 0.5)).mean()
        found = [group[name] for name in ("auc", "actual", "expected", "mean_deviance", "accuracy")]
        assert found == pytest.approx([roc_auc_score(y, p), y.sum(), p.sum(), deviance, accuracy])
        risks = pd.read_parquet(f"{group['group']}/results/risk")
        assert risks["probability_1"].to_numpy() == pytest.approx(p.to_numpy())


@pytest.mark.slow
def test_the_study():
    printed = run_page().splitlines()
    assert [line for block in blocks("text") for line in block.splitlines() if line not in printed] == []

    rows, model = pooled_rows(), Model.load("model.json")
    sites, whole = {site: rows[rows.site == site] for site in SITES}, logit(rows)
    assert model.converged and model["warnings"] == []
    check_table_1(sites)
    check_estimates(model, sites, whole)
    check_scores(model, rows, whole)
    assert Path("model.html").read_text().count("degrees of freedom, p =") == len(TERMS)
    assert len(Path("west/audit.jsonl").read_text().splitlines()) >= 5
