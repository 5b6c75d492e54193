import re
from dataclasses import fields, replace

import pytest

from adadmm import Spec, __version__
from adadmm.spec.losses import LOSSES
from adadmm.versions import release_1
from adadmm.versions.capabilities import needs_of, ourselves
from tests.services.deployment import ROOT

SPEC = Spec(data=("shared://a.csv",), loss="squared", target="y")


def test_the_defaults_of_release_1_stand_since_the_wire_leaves_them_out():
    defaults = {each.name: getattr(Spec(), each.name) for each in fields(Spec) if each.name in release_1.OPTIONS}
    assert defaults.keys() == release_1.OPTIONS
    assert {name: value for name, value in defaults.items() if value not in (None, (), {})} == {
        "loss": "",
        "intercept": True,
        "alpha": 0,
        "standardize": False,
        "min_workers": 1,
        "wait_timeout": 600,
        "gamma": 0,
        "gradient_start": False,
        "fista_tol": 1e-3,
        "cv_rule": "min",
        "seed": 0,
        "robust": False,
        "standard_errors": False,
        "literal_na": False,
        "missing": "drop",
    }


@pytest.mark.parametrize(
    "changes", [{}, {"loss": "a_plug_in"}, {"metric": "diagonal", "cv": 5, "l1_ratio": 1.0, "format": "npz"}]
)
def test_a_job_of_release_1_needs_nothing(changes):
    assert needs_of(replace(SPEC, **changes)) == set()


@pytest.mark.parametrize(
    ("option", "value", "choice"),
    [("loss", "huber", "huber"), ("format", "npz", "npz"), ("data", ("s3://a/b",), "s3"), ("missing", "mean", "mean")],
)
def test_a_choice_that_release_1_lacked_would_be_needed_and_declared(monkeypatch, option, value, choice):
    monkeypatch.setitem(release_1.CHOICES, option, set(release_1.CHOICES[option]) - {choice})
    assert needs_of(replace(SPEC, **{option: value})) == {f"{option}={choice}"} <= ourselves("we").capabilities


def test_a_choice_that_nobody_declared_is_refused_even_by_this_release():
    needs = needs_of(replace(SPEC, metric="novel"))
    assert ourselves("it").objection(needs) == f"it runs adadmm {__version__}, which lacks metric=novel; upgrade it"


@pytest.mark.parametrize("loss", LOSSES)
def test_this_release_declares_its_own_losses(loss):
    assert ourselves("we").objection(needs_of(replace(SPEC, loss=loss))) is None


def test_the_manifests_name_the_images_of_this_version():
    manifests = "".join(file.read_text() for file in ROOT.glob("k8s/**/*.yaml"))
    assert set(re.findall(r"image: adadmm-\w+:(\S+)", manifests)) == {__version__}
