import json
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adadmm import InputError, Model

NAMES = ["logistic", "poisson", "multinomial"]


@pytest.mark.parametrize("name", NAMES)
def test_format_1_opens_and_predicts_as_it_first_did(format_1, name):
    model = Model.load(format_1 / f"{name}.json")
    assert (model["format_version"], model.spec.loss, model.converged) == (1, name, True)
    scores = pd.read_csv(format_1 / "scores.csv", index_col="model").loc[name].dropna()
    assert model.predict(format_1 / "rows.csv").scores == pytest.approx(scores.to_dict(), rel=1e-9)


def test_saving_keeps_every_key_even_those_of_later_releases(format_1, tmp_path):
    content = json.loads((format_1 / "poisson.json").read_text()) | {"new": [1]}
    content["spec"]["newer"] = True
    (tmp_path / "a.json").write_text(json.dumps(content))
    model = Model.load(tmp_path / "a.json")
    model.save(tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_text()) == content
    assert model.spec.exposure == "years"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda model: model.update(format_version=3), "newer release: it needs format 3.*upgrade"),
        (lambda model: model.pop("format_version"), "not a model file"),
        (lambda model: model.pop("intercept"), "intercept is missing"),
        (lambda model: model["seconds"].update(solve="1"), "seconds.solve has the wrong type"),
        (lambda model: model["coefficients"].pop(), "coefficients do not match the features"),
        (lambda model: model["path"]["coefficients"][0].update(indices=[99], values=[1]), "path does not match"),
        (lambda model: model["cv"]["mean"].pop(), "lists in cv differ in length"),
    ],
)
def test_damage_is_named(format_1, tmp_path, damage, cause):
    content = json.loads((format_1 / "poisson.json").read_text())
    damage(content)
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=cause):
        Model.load(tmp_path / "model.json")


@pytest.mark.parametrize("content", [b"", b'{"format_version": 1, "spe', b"\x80\x04pickle", b"[" * 100_000], ids=len)
def test_what_is_not_json_is_refused(tmp_path, content):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(InputError, match="is not a model file"):
        Model.load(tmp_path / "model.json")


@settings(max_examples=100)
@given(st.sampled_from(NAMES), st.data())
def test_any_one_wrong_value_ends_in_a_model_or_a_clear_error(format_1, tmp_path_factory, name, data):
    parent = content = json.loads((format_1 / f"{name}.json").read_text())
    key = data.draw(st.sampled_from(list(content)))
    while isinstance(parent[key], dict | list) and parent[key] and data.draw(st.booleans()):
        parent = parent[key]
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
    parent[key] = data.draw(st.sampled_from([None, True, -1, 1e308, "x", [], [None], {}]))
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(json.dumps(content))
    with suppress(InputError):
        model = Model.load(path)
        assert model.summary().startswith("Status")
        assert len(model.predict(format_1 / "rows.csv")) == 150
