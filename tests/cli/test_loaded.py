import json

from adadmm import Model


def test_load_fit_list_and_unload(adadmm, remote, folder):
    assert adadmm("load train.csv --name train --target y").out == "loaded://train\n"
    (folder / "train.csv").unlink()
    assert adadmm("fit loaded://train --loss logistic --drop income --out model.json").status == 0
    assert Model.load("model.json").features == ("age", "region=north", "region=west")
    assert "train" in adadmm("loaded").out
    assert [(each["name"], each["rows"]) for each in json.loads(adadmm("loaded --json").out)] == [("train", 400)]
    assert adadmm("unload loaded://train").status == 0
    for command in ("unload train", "fit loaded://train --loss logistic"):
        status, _, said = adadmm(command)
        assert (status, "no data is loaded as 'train'" in said) == (2, True)


def test_loaded_data_needs_a_master(adadmm):
    assert "--master: is needed for loaded://" in adadmm("fit loaded://train --loss logistic").err
