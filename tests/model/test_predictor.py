import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn import metrics

from adadmm import InputError, OptionError
from adadmm.model.predicting.predictor import Predictor, files_to_predict
from adadmm.model.predicting.writing import write_tables
from adadmm.spec.data_options import FileOptions
from adadmm.spec.prediction_options import PredictionOptions


def link_of(model, rows):
    encoded = pd.get_dummies(rows, columns=["region"], prefix_sep="=").reindex(columns=model.features, fill_value=0)
    return encoded.to_numpy(float) @ model.coefficients.T + model.intercept


@pytest.fixture(params=["memory", "csv", "parquet"])
def given(request, tmp_path):
    """Turns a frame into what `predict` is given."""

    def convert(frame):
        if request.param == "memory":
            return frame
        path = tmp_path / f"rows.{request.param}"
        getattr(frame, f"to_{request.param}")(path, index=False)
        return path

    return convert


def test_a_class_comes_with_its_probabilities_and_scores(logistic, rows, given):
    found, yes = logistic.predict(given(rows)), special.expit(link_of(logistic, rows))
    assert found.probabilities == pytest.approx(np.column_stack([1 - yes, yes]))
    assert list(found.values) == list(np.where(yes > 0.5, "yes", "no"))
    assert found.scores["log_loss"] == pytest.approx(logistic.objective)
    assert found.scores["accuracy"] == pytest.approx(metrics.accuracy_score(rows["renews"], found.values))


def test_many_classes_keep_their_type(multinomial, rows, given):
    found, link = multinomial.predict(given(rows)), link_of(multinomial, rows)
    assert found.probabilities == pytest.approx(special.softmax(link, axis=1))
    assert list(found.values) == list(1 + link.argmax(axis=1))


def test_one_row_is_encoded_as_it_was_among_all(logistic, rows, given):
    west = rows[rows["region"] == "west"][:1]
    assert logistic.predict(given(west), "link").values == pytest.approx(link_of(logistic, rows)[west.index])


def test_columns_may_come_in_any_order_and_without_the_target(logistic, rows, given):
    found = logistic.predict(given(rows[["income", "grade", "region", "age"]]), "link")
    assert found.values == pytest.approx(link_of(logistic, rows))
    assert found.scores == {}


def test_an_unseen_level_adds_nothing_and_is_named(logistic, rows, given):
    rows.loc[:1, "region"] = "south"
    found = logistic.predict(given(rows), "link")
    assert found.values == pytest.approx(link_of(logistic, rows))
    (warning,) = found.warnings
    assert "2 rows" in warning and "'region'" in warning


def test_the_reference_level_is_not_unseen(logistic, rows, given):
    assert logistic.predict(given(rows.assign(region="east"))).warnings == ()


def test_poisson_predicts_the_mean_and_not_its_logarithm(poisson, rows, given):
    rate = np.exp(link_of(poisson, rows))
    mean = rate * rows["years"].to_numpy()
    assert poisson.predict(given(rows)).values == pytest.approx(mean)
    assert poisson.predict(given(rows), "link").values == pytest.approx(np.log(mean))
    assert poisson.predict(given(rows), "rate").values == pytest.approx(rate)
    assert poisson.predict(given(rows.drop(columns="years")), "rate").values == pytest.approx(rate)


def test_counts_are_scored_against_the_mean_and_never_against_the_rate(poisson, rows):
    deviance = metrics.mean_poisson_deviance(rows["claims"], poisson.predict(rows).values)
    assert poisson.predict(rows).scores["mean_deviance"] == pytest.approx(deviance)
    assert poisson.predict(rows, "rate").scores == {}


def test_a_row_with_a_gap_keeps_its_place(logistic, rows, given):
    whole = logistic.predict(rows)
    rows.loc[2, "income"] = np.nan
    found = logistic.predict(given(rows))
    assert found.values[2] is None and np.isnan(found.probabilities[2]).all()
    assert np.delete(found.probabilities, 2, 0) == pytest.approx(np.delete(whole.probabilities, 2, 0))
    assert found.rows_missing == 1 and "1 row" in found.warnings[0]


def test_a_gap_takes_the_mean_of_the_fit_and_not_of_the_new_rows(multinomial, rows, given):
    new = rows[:3].assign(income=[np.nan, 100, 200])
    expected = link_of(multinomial, new.fillna(rows["income"].mean()))
    assert multinomial.predict(given(new), "link").values == pytest.approx(expected)


def test_no_rows_give_no_predictions(multinomial, rows, given):
    assert multinomial.predict(given(rows[:0])).probabilities.shape == (0, 3)


def test_a_column_that_is_needed_is_named(poisson, rows, given):
    for name in ("age", "years"):
        with pytest.raises(InputError, match=name):
            poisson.predict(given(rows.drop(columns=name)))


def test_a_type_that_does_not_apply_is_refused(logistic, rows):
    with pytest.raises(OptionError, match="needs a log link"):
        logistic.predict(rows, "rate")
    with pytest.raises(OptionError, match="must be response, rate or link"):
        logistic.predict(rows, "mean")


def write_csv(model, path, file):
    pieces = Predictor(model._content, PredictionOptions()).of_files(files_to_predict(path), FileOptions())
    write_tables((piece.to_table() for piece in pieces), file, "csv")


def test_csv_has_a_line_for_each_row_even_an_empty_one(poisson, rows, tmp_path):
    rows[:3].assign(age=[30, None, 40]).to_csv(tmp_path / "rows.csv", index=False)
    written = io.BytesIO()
    write_csv(poisson, tmp_path / "rows.csv", written)
    first, _, last = poisson.predict(tmp_path / "rows.csv").values
    assert written.getvalue().decode().splitlines() == ["prediction", str(first), '""', str(last)]


@pytest.mark.slow
def test_a_large_file_is_written_in_pieces(poisson, format_1, tmp_path):
    header, _, body = (format_1 / "rows.csv").read_text().partition("\n")
    (tmp_path / "rows.csv").write_text(f"{header}\n{body * 4000}")
    lines = []
    file = SimpleNamespace(write=lambda piece: lines.append(piece.count(b"\n")), flush=bool)
    write_csv(poisson, tmp_path / "rows.csv", file)
    assert sum(lines) == 1 + 150 * 4000
    assert max(lines) < sum(lines) / 2
