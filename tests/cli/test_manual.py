"""The manual's code runs as it is written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from sklearn.metrics import mean_poisson_deviance

from adadmm import Model
from adadmm.cli.app import app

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
def test_the_python_page():
    assert "region=north" in run_page("python.md")
    assert Model.load("model.json").converged


@pytest.mark.slow
def test_the_tutorial(real_data):
    Path("freMTPL2freq.csv.gz").symlink_to(real_data / "freMTPL2freq.csv.gz")
    young, older = map(int, re.findall(r"cost (\d+) euros", run_page("tutorial.md")))
    assert young > 2 * older > 0

    first, claims = Model.load("first.json"), pd.read_csv("test.csv")["ClaimNb"]
    assert first.coefficients[first.features.index("BonusMalus")] == pytest.approx(0.023, abs=5e-4)
    deviances = [mean_poisson_deviance(claims, pd.read_csv(name)["prediction"]) for name in ("tariff.csv", "first.csv")]
    assert deviances[0] < deviances[1]
