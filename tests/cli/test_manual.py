"""The manual's code runs as it is written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import auc, mean_poisson_deviance

from adadmm import Model
from adadmm.cli.app import app
from adadmm.data.columns.draws import Side

DOCS = Path(__file__).parents[2] / "docs"


def run_page(name):
    """Run the page's shell blocks and then its Python blocks, and return what they print."""
    blocks = re.findall(r"^```(\w+)\n(.*?)^```$", (DOCS / name).read_text(), re.DOTALL | re.MULTILINE)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for language, interpreter in (("sh", ["sh", "-ec"]), ("python", [sys.executable, "-c"])):
        code = "".join(text for kind, text in blocks if kind == language)
        done = subprocess.run([*interpreter, code], env=environment, stdout=subprocess.PIPE, text=True, check=True)
        printed += done.stdout
    return printed


def test_every_command_is_in_the_manual():
    page = (DOCS / "cli.md").read_text()
    assert [each.callback for each in app.registered_commands if f"`{each.callback.__name__}" not in page] == []


@pytest.mark.slow
def test_the_command_line_page():
    run_page("cli.md")
    assert Model.load("refit.json").spec.penalty_factors == {"age": 0}
    assert len(pd.read_csv("predictions.csv")) == 100
    assert Path("report.html").read_text().startswith("<!doctype html>")


@pytest.mark.slow
def test_the_inference_page():
    assert "Likelihood-ratio test" in run_page("inference.md")
    found = pd.read_csv("intervals.csv")
    assert found["probability_yes"].between(found["low"], found["high"]).all()


@pytest.mark.slow
def test_the_page_on_exporting():
    found = [float(line) for line in run_page("exporting.md").splitlines()[-2:]]
    assert found == pytest.approx([Model.load("model.json").predict("test.csv").probabilities[:, 1].max()] * 2)


@pytest.mark.slow
def test_the_python_page():
    assert "region=north" in run_page("python.md")
    assert Model.load("model.json").converged


@pytest.mark.slow
def test_the_page_on_simulating():
    synchronous, delayed = (list(map(float, line.split())) for line in run_page("simulating.md").splitlines())
    assert delayed[1] > synchronous[1] and delayed[3] == pytest.approx(synchronous[3], rel=1e-4)


@pytest.mark.slow
def test_the_page_on_the_paper():
    assert run_page("paper.md").count("one_minus_rate") == 2


@pytest.mark.slow
def test_the_page_on_evaluating():
    assert "A fit would use 400 rows" in run_page("evaluating.md")
    assert "ROC curve" in Path("evaluation.html").read_text()


@pytest.mark.slow
def test_the_tutorial_has_glums_figures(real_data):
    from glum import GeneralizedLinearRegressor

    Path("data").mkdir()
    shutil.copy(real_data / "freMTPL2freq.csv.gz", "data/policies.csv.gz")
    run_page("tutorial.md")
    page = " ".join((DOCS / "tutorial.md").read_text().split())

    rows = pd.concat([pd.read_csv("data/policies.csv.gz"), pd.read_csv("quotes.csv")], ignore_index=True)
    rows = rows.assign(
        drivers=np.digitize(rows["DrivAge"], [21, 26, 31, 41, 51, 71]),
        cars=np.digitize(rows["VehAge"].replace(10, 9), [1, 10]),
        power=np.minimum(rows["VehPower"], 9),
        capped=np.minimum(rows["BonusMalus"], 150),
    ).astype(dict.fromkeys(["drivers", "cars", "power", "Area", "VehGas", "VehBrand", "Region"], "category"))
    years, claims = rows["Exposure"].clip(upper=1).to_numpy(), rows["ClaimNb"].clip(upper=4).to_numpy()
    is_policy = ~np.isnan(claims)
    test = Side(0.1, 0, 0, is_held_out=True).wanted(len(rows), None) & is_policy
    train = is_policy & ~test
    formulas = {
        "first.json": "DrivAge + VehAge + BonusMalus + np.log(Density) + VehGas",
        "tariff.json": "drivers + cars + power + bs(capped, knots=[60, 80, 100]) + np.log(Density) + Area * VehGas"
        " + VehBrand + Region",
    }
    for file, formula in formulas.items():
        glm = GeneralizedLinearRegressor(family="poisson", formula=formula, drop_first=True, gradient_tol=1e-9)
        rates = glm.fit(rows[train], (claims / years)[train], sample_weight=years[train]).predict(rows)
        steps = np.unique(rates[test].round(12), return_inverse=True)[1]
        x, y = (np.append(0, np.bincount(steps, each[test]).cumsum()) / each[test].sum() for each in (years, claims))
        deviance, gini = mean_poisson_deviance(claims[test], (rates * years)[test]), 1 - 2 * auc(x, y)
        ours = Model.load(file)["holdout"]
        assert (ours["mean_deviance"], ours["gini"]) == pytest.approx((deviance, gini), abs=1e-6)
        assert f"| `{file}` | {deviance:.4f} | {gini:.4f} |" in page

    scored = pd.read_parquet("results/claims")
    assert scored["prediction"].to_numpy() == pytest.approx((rates * years)[is_policy], rel=1e-5)
    young, older = pd.read_csv("claims.csv")["prediction"]
    assert (young, older) == pytest.approx(rates[~is_policy], rel=1e-5)
    assert f"about {young:.2f} times a year, which costs {2000 * young:.0f} euros" in page
    assert f"the driver of 45 about {older:.2f} times" in page
    assert "Lorenz curve" in Path("evaluation.html").read_text()
