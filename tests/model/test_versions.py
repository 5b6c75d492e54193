import json

import pytest

from adadmm import InputError, Model
from adadmm.model.file import versions
from adadmm.model.file.versions import stamped
from adadmm.versions import release_1


@pytest.fixture
def content(format_1):
    content = json.loads((format_1 / "poisson.json").read_text())
    del content["format_version"]
    return content


def reopened(content, folder):
    (folder / "model.json").write_text(json.dumps(content))
    return Model.load(folder / "model.json")


def test_a_model_that_release_1_could_have_made_is_written_as_it_would(content):
    assert stamped(content) == {"format_version": 1, **content}


@pytest.mark.parametrize(
    ("names", "lacking", "need"),
    [
        ("OPTIONS", "exposure", "exposure"),
        ("ENCODING_KEYS", "exposure", "encoding.exposure"),
        ("COLUMN_KEYS", "levels", "encoding.columns.levels"),
    ],
)
def test_a_new_key_that_is_set_gives_format_2_unless_it_is_harmless(
    content, poisson, rows, tmp_path, monkeypatch, names, lacking, need
):
    monkeypatch.setattr(release_1, names, getattr(release_1, names) - {lacking})
    model = reopened(stamped(content), tmp_path)
    assert (model["format_version"], model["needs"]) == (2, [need])
    assert list(model.predict(rows).values) == list(poisson.predict(rows).values)
    monkeypatch.setattr(versions, "HARMLESS", {need})
    assert stamped(content)["format_version"] == 1


def test_a_new_loss_gives_format_2_and_a_new_kind_of_data_does_not(content, monkeypatch):
    content["spec"]["data"] = ["novel://rows"]
    monkeypatch.setitem(release_1.CHOICES, "loss", ("squared",))
    assert stamped(content)["needs"] == ["loss=poisson"]


def test_a_new_encoding_key_that_is_unset_or_harmless_is_left_out(content, monkeypatch):
    monkeypatch.setattr(release_1, "ENCODING_KEYS", release_1.ENCODING_KEYS - {"offset", "target"})
    monkeypatch.setattr(release_1, "COLUMN_KEYS", release_1.COLUMN_KEYS - {"mean"})
    monkeypatch.setattr(versions, "HARMLESS", {"encoding.target"})
    model = stamped(content)
    assert (model["format_version"], model["encoding"].keys()) == (1, release_1.ENCODING_KEYS)
    assert model["encoding"]["columns"][0].keys() == release_1.COLUMN_KEYS


@pytest.mark.parametrize(
    ("change", "need"),
    [
        (lambda model: model.update(format_version=3, encoding=None, coefficients="elsewhere"), "format 3"),
        (lambda model: model.update(format_version=2, needs=["novel"], intercept={}), "novel"),
        (lambda model: model["encoding"].update(novel=1), "encoding.novel"),
        (lambda model: model["encoding"]["columns"][0].update(novel=1), "encoding.columns.novel"),
    ],
)
def test_a_newer_file_is_called_newer_however_odd_the_rest(content, tmp_path, change, need):
    change(model := stamped(content))
    with pytest.raises(InputError, match=f"is from a newer release: it needs {need}, which"):
        reopened(model, tmp_path)
