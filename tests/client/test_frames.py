"""What a caller in Python is told, and that a frame and its file give one model."""

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

from adadmm import AdadmmWarning, InputError, Model


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    code, x = random.choice([1, 2, 3], 60), random.normal(size=60)
    columns = {"code": pd.Categorical(code), "x": x, "y": x + 5 * (code == 2)}
    return pd.DataFrame(columns, pd.Index([f"p{row}" for row in range(60)], name="policy"))


def test_a_frame_its_file_and_that_files_table_give_one_model(cluster, frame, tmp_path):
    frame.to_parquet(tmp_path / "a.parquet")
    for data in (frame, tmp_path / "a.parquet", parquet.read_table(tmp_path / "a.parquet")):
        model = cluster.fit(data, "y", loss="squared")
        expected = {"x": 1, "code=2": 5, "code=3": 0}
        assert dict(zip(model.features, model.coefficients, strict=True)) == pytest.approx(expected, abs=1e-3)


def test_a_target_that_is_a_category_may_have_the_class_na(cluster, frame):
    region = pd.Series(["EU", "NA"] * 30, dtype="category")
    assert cluster.fit(frame, region, loss="logistic", alpha=1, l1_ratio=0).classes == ("EU", "NA")


def test_spellings_reach_the_model_file(cluster, frame, tmp_path):
    frame["code"] = frame.code.map({1: "250.1", 2: "250.10", 3: "NA"})
    cluster.fit(frame, "y", loss="squared").save(tmp_path / "model.json")
    model = Model.load(tmp_path / "model.json")
    assert model["needs"] == ["encoding.columns.as_written"]
    frame.to_csv(tmp_path / "a.csv")
    assert model.predict(tmp_path / "a.csv").values == pytest.approx(frame.y.to_numpy(), abs=1e-3)


def test_warnings_are_raised_at_the_callers_line(cluster, frame):
    with pytest.warns(AdadmmWarning, match=r"'twin' is a copy of the target.*drop=\['twin'\]") as of_fit:
        cluster.fit(frame.assign(twin=frame.y), "y", loss="squared", alpha=1, l1_ratio=0)
    with pytest.warns(AdadmmWarning, match="did not converge") as of_result:
        model = cluster.submit(frame.assign(y=frame.x > 0), "y", loss="logistic").result()
    with pytest.warns(AdadmmWarning, match="never saw, which was ignored: 'zebra'") as of_predict:
        model.predict({"code": ["zebra"], "x": [0]})
    assert {caught[0].filename for caught in (of_fit, of_result, of_predict)} == {__file__}


def test_errors_give_the_rows_label(cluster, frame):
    frame["w"] = [1.0] * 45 + [-1.0] * 15
    message = r"^the data, row 46 \(index 'p45'\): column 'w'"
    with pytest.raises(InputError, match=message):
        cluster.fit(frame, "y", loss="squared", weights="w")
    with pytest.raises(InputError, match=message), cluster.load(frame, "y") as loaded:
        cluster.fit(loaded, loss="squared", weights="w")
    with pytest.raises(InputError, match=message):
        cluster.fit(frame[:45], "y", loss="squared", weights="w").predict(frame)
